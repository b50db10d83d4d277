// A stable external merge sort of one partition's pairs by key.
import { compareKeys } from '../keys/compare.js';
import { encodeFrame, FileWriter, readBatches } from '../storage/frames.js';
import { estimateRows } from '../storage/size-estimate.js';
import { asPair, type Pair } from './narrow.js';
import type { Scope } from './scope.js';
import { batched, Batcher, drain, type Stream } from './stream.js';

type Compare = (a: Pair, b: Pair) => number;

/** Each open run holds a batch in memory, so more runs than this are merged in several passes. */
const MAX_OPEN_RUNS = 32;

function writeRun(scope: Scope, pairs: Stream<Pair>): FileWriter {
  const file = new FileWriter(scope.scratchPath());
  try {
    for (const batch of pairs) {
      scope.checkCancelled();
      file.append(encodeFrame(batch as Pair[]));
    }
  } finally {
    file.close();
  }
  return file;
}

interface Cursor {
  run: number;
  batches: Generator<unknown[]>;
  batch: Pair[];
  index: number;
}

function* merge(runs: readonly FileWriter[], compare: Compare): Stream<Pair> {
  const cursors = runs.map(({ path }, run): Cursor => ({ run, batches: readBatches(path), batch: [], index: 0 }));
  // Kept sorted with the least last. Ties go to the earlier run.
  const open: Cursor[] = [];
  const advance = (cursor: Cursor): void => {
    if (++cursor.index >= cursor.batch.length) {
      const next = cursor.batches.next();
      if (next.done) return;
      cursor.batch = next.value as Pair[];
      cursor.index = 0;
    }
    let low = 0;
    for (let high = open.length; low < high;) {
      const middle = (low + high) >> 1;
      const other = open[middle];
      if ((compare(cursor.batch[cursor.index], other.batch[other.index]) || cursor.run - other.run) < 0)
        low = middle + 1;
      else high = middle;
    }
    for (let at = open.length; at > low; at--) open[at] = open[at - 1];
    open[low] = cursor;
  };
  try {
    cursors.forEach(advance);
    const out = new Batcher<Pair>();
    for (let least = open.pop(); least; least = open.pop()) {
      if (out.push(least.batch[least.index])) yield out.take();
      advance(least);
    }
    yield* out.rest();
  } finally {
    for (const cursor of cursors) cursor.batches.return(undefined);
    for (const run of runs) run.remove();
  }
}

export function* sort(scope: Scope, { sign }: { sign: number }): Stream {
  const compare: Compare = (a, b) => sign * compareKeys(a[0], b[0]);
  let runs: FileWriter[] = [];
  let pairs: Pair[] = [];
  let bytes = 0;
  const spill = (): void => {
    runs.push(writeRun(scope, batched(pairs.sort(compare))));
    pairs = [];
    bytes = 0;
  };
  yield* drain(scope.parents[0], (rows) => {
    for (const row of rows) pairs.push(asPair(row));
    bytes += estimateRows(rows);
    if (bytes > scope.budgetBytes) spill();
  });
  if (runs.length === 0) return yield* batched(pairs.sort(compare));

  spill();
  while (runs.length > MAX_OPEN_RUNS) {
    const merged: FileWriter[] = [];
    while (runs.length > 0) merged.push(writeRun(scope, merge(runs.splice(0, MAX_OPEN_RUNS), compare)));
    runs = merged;
  }
  yield* merge(runs, compare);
}
