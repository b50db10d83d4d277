import { mix } from '../keys/hash.js';

/** Uniform numbers in [0, 1) that depend only on a seed and a partition (Doty-Humphrey's sfc32). */
export function seededRandom(seed: number, partition: number): () => number {
  let a = mix(seed | 0);
  let b = mix(Math.floor(seed / 2 ** 32) ^ 0x9e3779b9);
  let c = mix(partition + 1);
  let counter = 1;
  const next = (): number => {
    const result = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  };
  for (let i = 0; i < 12; i++) next();
  return next;
}

/** A Poisson count, as the arrivals of a unit-rate process within `mean`, which does not underflow when it is large. */
export function poisson(mean: number, random: () => number): number {
  let count = -1;
  for (let time = 0; time <= mean; count++) time -= Math.log(1 - random());
  return mean === 0 ? 0 : count;
}
