import { deriveSeed } from '../random.js';

/** Numbers from 0 up to 1 that depend on `parts` alone. It is a Weyl sequence through a multiplicative mixer. */
export function randomStream(...parts: number[]): () => number {
  const state = Int32Array.of(deriveSeed(...parts));
  return () => {
    let bits = (state[0] = (state[0] + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Fills `order` with a random permutation of its indexes. */
export function shuffleInto(order: Int32Array, random: () => number): void {
  for (let i = 0; i < order.length; i++) {
    const other = (random() * (i + 1)) | 0;
    order[i] = order[other];
    order[other] = i;
  }
}
