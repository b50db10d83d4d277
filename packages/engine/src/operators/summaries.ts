// The executors' halves of actions. Each makes at most a few rows from a partition.
import { decodeRows, encodeRows } from '../codec/rows.js';
import { ShoalError } from '../errors.js';
import { compareKeys } from '../keys/compare.js';
import type { Payload } from '../transport/messages.js';
import { asPair, type Pair } from './narrow.js';
import { seededRandom } from './random.js';
import type { Scope } from './scope.js';
import { drain, isBatch, isPromise, type Stream } from './stream.js';

export type Combine = (total: unknown, row: unknown) => unknown;

/** Refuses the result of an `async` function where it would be combined unawaited. */
export function notPromise<T>(value: T): T {
  if (!isPromise(value)) return value;
  throw new ShoalError('INVALID_ARGUMENT', 'A function that combines rows cannot be async. Await in a map before it.');
}

/** A value that shares no memory with the original. */
export const copyOf = (value: unknown): unknown => decodeRows(encodeRows([value]))[0];

export function* count(scope: Scope): Stream {
  let total = 0;
  yield* drain(scope.parents[0], (rows) => (total += rows.length));
  yield [total];
}

export function* take(scope: Scope, { limit }: { limit: number }): Stream {
  let wanted = limit;
  for (const item of scope.parents[0]) {
    yield isBatch(item) ? item.slice(0, wanted) : item;
    if (isBatch(item) && (wanted -= item.length) <= 0) return;
  }
}

export function* aggregate(scope: Scope, args: { zero: Payload; fn: Payload }): Stream {
  const add = scope.unpack<Combine>(args.fn);
  let total = scope.unpack(args.zero);
  yield* drain(scope.parents[0], (rows) => {
    for (const row of rows) total = notPromise(add(total, row));
  });
  yield [total];
}

/** Gives no row for an empty partition. `ownsRows` says that they came through a shuffle, so nothing else has them. */
export function* reduce(scope: Scope, { fn, ownsRows }: { fn: Payload; ownsRows: boolean }): Stream {
  const add = scope.unpack<Combine>(fn);
  let seen = 0;
  let total: unknown;
  yield* drain(scope.parents[0], (rows) => {
    for (const row of rows) {
      // The function may change its first argument, which must not be a row in the cache.
      if (seen === 1 && !ownsRows && typeof total === 'object') total = copyOf(total);
      total = seen++ === 0 ? row : notPromise(add(total, row));
    }
  });
  if (seen > 0) yield [total];
}

/** What is known of some numbers. `m2` is the sum of their squared distances from the mean. */
export interface Moments {
  count: number;
  sum: number;
  mean: number;
  m2: number;
  min: number;
  max: number;
}

export const noMoments = (): Moments => ({ count: 0, sum: 0, mean: 0, m2: 0, min: Infinity, max: -Infinity });

/** Welford's update, which keeps its precision where the mean is far from zero. */
export function* moments(scope: Scope): Stream {
  const m = noMoments();
  yield* drain(scope.parents[0], (rows) => {
    for (const x of rows) {
      if (typeof x !== 'number') {
        throw new ShoalError('INVALID_ARGUMENT', `Expected a number, but a row is ${x === null ? x : typeof x}.`);
      }
      const delta = x - m.mean;
      m.mean += delta / ++m.count;
      m.m2 += delta * (x - m.mean);
      m.sum += x;
      m.min = Math.min(m.min, x);
      m.max = Math.max(m.max, x);
    }
  });
  yield [m];
}

/** The first `limit` pairs by key, in order. `sign` is -1 for descending. */
export function firstPairs(pairs: Pair[], limit: number, sign: number): Pair[] {
  return pairs.sort((a, b) => sign * compareKeys(a[0], b[0])).slice(0, limit);
}

export function* best(scope: Scope, { limit, sign }: { limit: number; sign: number }): Stream {
  let pairs: Pair[] = [];
  let worst: Pair | undefined;
  yield* drain(scope.parents[0] as Stream<Pair>, (rows) => {
    for (const row of rows) if (!worst || sign * compareKeys(row[0], worst[0]) < 0) pairs.push(row);
    if (pairs.length < 2 * limit) return;
    pairs = firstPairs(pairs, limit, sign);
    worst = pairs[limit - 1];
  });
  if (pairs.length > 0) yield firstPairs(pairs, limit, sign);
}

/** A uniform sample of the keys, each paired with the number of rows that it stands for. */
export function* sampleKeys(scope: Scope, { size }: { size: number }): Stream {
  const random = seededRandom(0, scope.partition);
  const keys: unknown[] = [];
  let seen = 0;
  yield* drain(scope.parents[0], (rows) => {
    for (const row of rows) {
      const place = seen++ < size ? keys.length : Math.floor(random() * seen);
      // A copy, since a key cut from a line would keep the whole chunk of input alive.
      if (place < size) keys[place] = copyOf(asPair(row)[0]);
    }
  });
  if (seen > 0) yield keys.map((key) => [key, seen / keys.length]);
}
