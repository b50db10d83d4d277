import { createHash } from 'node:crypto';

/**
 * Numbers from 0 to 1 that depend only on the seed. Functions on executors should draw from these and not from
 * `Math.random`, so that a partition that is computed again has the same rows.
 */
export function seeded(seed: number): () => number {
  let state = createHash('md5').update(String(seed)).digest().readUInt32LE() || 1;
  return () => {
    // Marsaglia's xorshift.
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}
