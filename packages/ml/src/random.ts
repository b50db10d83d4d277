/** Murmur3's finaliser: each bit of the result depends on every bit of `value`. */
function scramble(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** A 32-bit seed that depends on each of `parts` and on their order. All of training's randomness derives from it. */
export function deriveSeed(...parts: number[]): number {
  let hash = 0x243f6a88;
  for (const part of parts) hash = scramble(scramble(hash + 0x9e3779b9) ^ part);
  return hash;
}

/** The `index`th of a seeded sequence of whole numbers below `limit`. */
export function randomBelow(limit: number, seed: number, index: number): number {
  return Math.floor((scramble(seed ^ scramble(index + 0x9e3779b9)) / 2 ** 32) * limit);
}

/**
 * A seeded permutation of 0 … size − 1 that needs no table, so that any executor can place any row. It is a Feistel
 * network on the next even number of bits, applied again until the result is in range.
 */
export function permutation(size: number, seed: number): (index: number) => number {
  const half = Math.max(2, Math.ceil(Math.log2(Math.max(2, size)) / 2));
  const mask = 2 ** half - 1;
  const keys = [0, 1, 2, 3, 4, 5].map((round) => deriveSeed(seed, round));
  return (index) => {
    do {
      let left = index >>> half;
      let right = index & mask;
      for (const key of keys) {
        const mixed = left ^ (scramble(right ^ key) & mask);
        left = right;
        right = mixed;
      }
      index = left * (mask + 1) + right;
    } while (index >= size);
    return index;
  };
}
