// Operators that need only the matching partitions of their parents.
import { ShoalError } from '../errors.js';
import type { Payload } from '../transport/messages.js';
import { poisson, seededRandom } from './random.js';
import { RowIterator } from './row-iterator.js';
import type { Scope } from './scope.js';
import { batched, Batcher, checkRows, drain, isBatch, isPromise, settle, transform, type Stream } from './stream.js';

export type Pair = readonly [unknown, unknown];
type RowFunction = (row: unknown) => unknown;

/** Refuses a row that is not `[key, value]`. A string of two letters would otherwise pass for one. */
export function asPair(row: unknown): Pair {
  if (Array.isArray(row) && row.length === 2) return row as unknown as Pair;
  const found = Array.isArray(row) ? `an array of ${row.length}` : row === null ? 'null' : `of type ${typeof row}`;
  throw new ShoalError('INVALID_ARGUMENT', `Expected a [key, value] pair, but a row is ${found}. See keyBy.`);
}

/** The keys of a batch of pairs. */
export function keysOf(rows: readonly unknown[]): unknown[] {
  const keys = new Array<unknown>(rows.length);
  for (let i = 0; i < rows.length; i++) keys[i] = asPair(rows[i])[0];
  return keys;
}

const after = (value: unknown, next: RowFunction): unknown => (isPromise(value) ? value.then(next) : next(value));

/** The ways in which a user's function is applied to a row. */
const ADAPTERS = {
  row: (fn) => fn,
  key: (fn) => (row) => after(fn(row), (key) => [key, row]),
  value: (fn) => (row) => after(fn(asPair(row)[1]), (value) => [(row as Pair)[0], value]),
  values: (fn) => (row) =>
    after(fn(asPair(row)[1]), (values) => {
      checkRows(values, 'The function given to flatMapValues');
      return Array.from(values as Iterable<unknown>, (value) => [(row as Pair)[0], value]);
    }),
} satisfies Record<string, (fn: RowFunction) => RowFunction>;

export interface RowWise {
  fn: Payload;
  over: keyof typeof ADAPTERS;
}

export function* map(scope: Scope, { fn, over }: RowWise): Stream {
  const apply = ADAPTERS[over](scope.unpack<RowFunction>(fn));
  const out = new Batcher();
  for (const item of scope.parents[0]) {
    if (!isBatch(item)) {
      yield item;
      continue;
    }
    for (let i = 0; i < item.length; i++) {
      scope.checkCancelled();
      const value = apply(item[i]);
      if (out.push(isPromise(value) ? yield* settle(value) : value)) yield out.take();
    }
  }
  yield* out.rest();
}

export function* filter(scope: Scope, { fn }: RowWise): Stream {
  const test = scope.unpack<RowFunction>(fn);
  for (const item of scope.parents[0]) {
    if (!isBatch(item)) {
      yield item;
      continue;
    }
    const kept: unknown[] = [];
    for (let i = 0; i < item.length; i++) {
      scope.checkCancelled();
      const verdict = test(item[i]);
      if (isPromise(verdict) ? yield* settle(verdict) : verdict) kept.push(item[i]);
    }
    if (kept.length > 0) yield kept;
  }
}

export function* flatMap(scope: Scope, { fn, over }: RowWise): Stream {
  const apply = ADAPTERS[over](scope.unpack<RowFunction>(fn));
  const out = new Batcher();
  for (const item of scope.parents[0]) {
    if (!isBatch(item)) {
      yield item;
      continue;
    }
    for (let i = 0; i < item.length; i++) {
      scope.checkCancelled();
      const value = apply(item[i]);
      const rows = isPromise(value) ? yield* settle(value) : value;
      if (Array.isArray(rows)) {
        for (let j = 0; j < rows.length; j++) if (out.push(rows[j])) yield out.take();
      } else {
        checkRows(rows, 'The function given to flatMap');
        yield* out.addAll(rows);
      }
    }
  }
  yield* out.rest();
}

/** Gives the user's function an iterator for each parent, after the partition's index if it asks for that. */
export function* mapPartitions(scope: Scope, args: { fn: Payload; indexed: boolean; discard: boolean }): Stream {
  const apply = scope.unpack<(...inputs: unknown[]) => unknown>(args.fn);
  const inputs: RowIterator<unknown>[] = [];
  try {
    for (const parent of scope.parents) inputs.push(yield* RowIterator.open(scope, parent));
    const rows = yield* settle(args.indexed ? apply(scope.partition, ...inputs) : apply(...inputs));
    if (args.discard) return;
    checkRows(rows, 'The function given to mapPartitions');
    yield* batched(rows);
  } finally {
    for (const input of inputs) input.close();
  }
}

export function* concat(scope: Scope): Stream {
  // A later parent may wait although the first does not.
  if (scope.parents.length > 1) yield Promise.resolve();
  for (const parent of scope.parents) yield* parent;
}

export function* glom(scope: Scope): Stream {
  const batches: unknown[][] = [];
  yield* drain(scope.parents[0], (rows) => batches.push(rows));
  yield [batches.flat()];
}

export function* zip(scope: Scope): Stream {
  const right = yield* RowIterator.open(scope, scope.parents[1]);
  const uneven = (): never => {
    throw new ShoalError('INVALID_ARGUMENT', 'zip needs the same number of rows in each partition of both datasets.');
  };
  try {
    yield* transform(scope.parents[0], (rows) =>
      rows.map((row) => {
        const other = right.next();
        return other.done ? uneven() : [row, other.value];
      }),
    );
    if (!right.next().done) uneven();
  } finally {
    right.close();
  }
}

export function* cartesian(scope: Scope): Stream {
  const right = scope.buffer();
  yield* drain(scope.parents[1], (rows) => right.add(rows));
  for (const item of scope.parents[0]) {
    if (!isBatch(item)) yield item;
    else for (const row of item) for (const others of right.read()) yield others.map((other) => [row, other]);
  }
}

export function zipWithIndex(scope: Scope, { first }: { first: number }): Stream {
  let index = first;
  return transform(scope.parents[0], (rows) => rows.map((row) => [row, index++]));
}

/** One side of each pair. */
export function project(scope: Scope, { side }: { side: 0 | 1 }): Stream {
  return transform(scope.parents[0], (rows) => rows.map((row) => asPair(row)[side]));
}

/** Keeps the rows whose draw falls in [low, high). With one seed, ranges that do not overlap split a dataset. */
export function sample(scope: Scope, { seed, low, high }: { seed: number; low: number; high: number }): Stream {
  const random = seededRandom(seed, scope.partition);
  return transform(scope.parents[0], (rows) =>
    rows.filter(() => {
      const draw = random();
      return draw >= low && draw < high;
    }),
  );
}

export function resample(scope: Scope, { seed, mean }: { seed: number; mean: number }): Stream {
  const random = seededRandom(seed, scope.partition);
  return transform(scope.parents[0], (rows) => rows.flatMap((row) => Array<unknown>(poisson(mean, random)).fill(row)));
}
