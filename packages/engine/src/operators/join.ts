// A hash join: the right side goes into a table and the left streams past it. If the right does not fit, both are
// split on disk by key and joined piece by piece.
import { KeyTable } from '../keys/key-table.js';
import { estimateRows } from '../storage/size-estimate.js';
import { keysOf, type Pair } from './narrow.js';
import { MAX_OVERFLOW_DEPTH, Overflow, OVERFLOW_BUCKETS } from './overflow.js';
import type { Scope } from './scope.js';
import { Batcher, drain, isBatch, type Stream } from './stream.js';

/** Which sides keep their rows that have no match. */
export interface Outer {
  left: boolean;
  right: boolean;
}

/** All the values of each key, as chains through two flat arrays: an array for each key would cost twice the memory. */
class ChainedValues {
  /** For each key, the position of its first value. */
  readonly table = new KeyTable<unknown, number>();
  readonly values: unknown[] = [];
  /** For each value, the position of the next with the same key, or -1. */
  readonly next: number[] = [];
  private readonly last: number[] = [];

  addAll(rows: readonly unknown[]): void {
    const entries = this.table.addAll(keysOf(rows));
    for (let i = 0; i < rows.length; i++) this.add(rows[i] as Pair, entries[i]);
  }

  private add(pair: Pair, entry: number): void {
    const position = this.values.push(pair[1]) - 1;
    this.next.push(-1);
    if (entry === this.last.length) this.table.values.push(position);
    else this.next[this.last[entry]] = position;
    this.last[entry] = position;
  }

  *pairs(skip?: Uint8Array): Generator<Pair> {
    const { keys, values: firsts } = this.table;
    for (let entry = 0; entry < keys.length; entry++) {
      if (skip?.[entry]) continue;
      for (let at = firsts[entry]; at >= 0; at = this.next[at]) yield [keys[entry], this.values[at]];
    }
  }
}

function* probe(left: Stream, right: ChainedValues, outer: Outer): Stream {
  const { table, values, next } = right;
  const matched = new Uint8Array(table.keys.length);
  const out = new Batcher();
  for (const item of left) {
    if (!isBatch(item)) {
      yield item;
      continue;
    }
    const entries = table.findAll(keysOf(item));
    for (let i = 0; i < item.length; i++) {
      const pair = item[i] as Pair;
      const entry = entries[i];
      if (entry < 0) {
        if (outer.left && out.push([pair[0], [pair[1], undefined]])) yield out.take();
        continue;
      }
      if (outer.right) matched[entry] = 1;
      for (let at = table.values[entry]; at >= 0; at = next[at]) {
        if (out.push([pair[0], [pair[1], values[at]]])) yield out.take();
      }
    }
  }
  if (outer.right) {
    for (const [key, value] of right.pairs(matched)) if (out.push([key, [undefined, value]])) yield out.take();
  }
  yield* out.rest();
}

function* joinStreams(scope: Scope, left: Stream, right: Stream, outer: Outer, depth: number): Stream {
  let built = new ChainedValues();
  let bytes = 0;
  const spilled: Overflow[] = [];
  try {
    yield* drain(right, (rows) => {
      if (spilled.length > 0) return spilled[0].write(rows);
      built.addAll(rows);
      bytes += estimateRows(rows);
      if (bytes < scope.budgetBytes || depth === MAX_OVERFLOW_DEPTH) return;
      spilled.push(new Overflow(scope, depth));
      spilled[0].writeAll(built.pairs());
      built = new ChainedValues();
    });
    if (spilled.length === 0) return yield* probe(left, built, outer);

    spilled.push(new Overflow(scope, depth));
    yield* drain(left, (rows) => spilled[1].write(rows));
    for (const side of spilled) side.finish();
    for (let bucket = 0; bucket < OVERFLOW_BUCKETS; bucket++) {
      yield* joinStreams(scope, spilled[1].read(bucket), spilled[0].read(bucket), outer, depth + 1);
    }
  } finally {
    for (const side of spilled) side.remove();
  }
}

export function join(scope: Scope, outer: Outer): Stream {
  return joinStreams(scope, scope.parents[0], scope.parents[1], outer, 0);
}
