// The two ends of a level of a tree: a shuffle of at most one value a partition, which stays in memory.
import { decodeRows, encodeRows } from '../codec/rows.js';
import { estimateBytes } from '../storage/size-estimate.js';
import type { KeptValue, Scope } from './scope.js';
import { drain, type Stream } from './stream.js';

const MAX_HANDED_BYTES = 8 << 10;
/** Values are fetched this many at a time, however wide the tree. */
const AT_ONCE = 4;

/**
 * Keeps the partition's value on this executor, and gives one row: its size in bytes. A small one goes back as a second
 * row instead, for the driver to hand on: a fetch takes longer than all the rest of such a job.
 */
export function* writeValue(scope: Scope): Stream {
  const values: unknown[] = [];
  yield* drain(scope.parents[0], (rows) => values.push(...rows));
  const bytes = estimateBytes(values) <= MAX_HANDED_BYTES ? encodeRows(values) : undefined;
  yield bytes && bytes.length <= MAX_HANDED_BYTES ? [bytes.length, bytes] : [scope.keepValue(values)];
}

/** Reads the values that `writeValue` gave the driver, and those that it kept, in order. */
export function* readValues(scope: Scope, { values }: { values: (Uint8Array | KeptValue)[] }): Stream {
  for (let first = 0; first < values.length; first += AT_ONCE) {
    const group = values.slice(first, first + AT_ONCE);
    const kept = group.filter((value) => 'source' in value);
    const copies = kept.length > 0 ? scope.copyValues(kept) : [];
    for (const value of group) {
      const rows = 'source' in value ? copies.shift()! : decodeRows(value);
      if (rows.length > 0) yield rows;
    }
  }
}
