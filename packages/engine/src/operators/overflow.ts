import { hashKey, mix } from '../keys/hash.js';
import { bucketBatches, BucketWriter } from '../storage/bucket-file.js';
import { asPair, type Pair } from './narrow.js';
import type { Scope } from './scope.js';
import { batched, type Stream } from './stream.js';

export const OVERFLOW_BUCKETS = 32;

/** Past this many splits, what is left is a few keys that no hash can part. */
export const MAX_OVERFLOW_DEPTH = 3;

/** Pairs that did not fit in memory, split on disk by a hash that differs at each depth. Order is kept within a key. */
export class Overflow {
  private readonly writer: BucketWriter;

  constructor(
    scope: Scope,
    private readonly depth: number,
  ) {
    this.writer = new BucketWriter(scope.scratchPath(), OVERFLOW_BUCKETS, scope.budgetBytes);
  }

  write(pairs: readonly unknown[]): void {
    this.writer.write(pairs, (row) => mix(hashKey(asPair(row)[0]) + this.depth + 1) & (OVERFLOW_BUCKETS - 1));
  }

  writeAll(pairs: Iterable<Pair>): void {
    for (const batch of batched(pairs)) this.write(batch as Pair[]);
  }

  finish(): void {
    this.writer.finish();
  }

  read(bucket: number): Stream {
    return bucketBatches(this.writer.path, bucket);
  }

  remove(): void {
    this.writer.remove();
  }
}
