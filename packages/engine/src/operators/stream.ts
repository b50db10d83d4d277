// Operators are generators of batches. One that must await yields the promise, every operator below it passes that
// on, and the task awaits it. So a pipeline with nothing asynchronous in it runs as plain loops, in one pass.
import { inspect } from 'node:util';
import { ShoalError } from '../errors.js';
import { estimateBytes } from '../storage/size-estimate.js';

export type Wait = Promise<void>;

/** Batches, never empty, that the receiver must not change. A stream that may wait does so before its first batch. */
export type Stream<T = unknown> = Iterable<T[] | Wait>;

export const isBatch = <T>(item: T[] | Wait): item is T[] => Array.isArray(item);

export const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';

/** `yield* settle(value)` is a generator's `await value`. */
export function* settle<T>(value: T | PromiseLike<T>): Generator<Wait, T> {
  if (!isPromise(value)) return value;
  let outcome!: PromiseSettledResult<T>;
  yield Promise.allSettled([value]).then(([settled]) => void (outcome = settled));
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** Feeds every batch to `each`. */
export function* drain<T>(stream: Stream<T>, each: (rows: T[]) => void): Generator<Wait, void> {
  for (const item of stream) {
    if (isBatch(item)) each(item);
    else yield item;
  }
}

/** Turns each batch into another. */
export function* transform<T, U>(stream: Stream<T>, change: (rows: T[]) => U[]): Stream<U> {
  for (const item of stream) {
    const changed = isBatch(item) ? change(item) : item;
    if (!isBatch(changed) || changed.length > 0) yield changed;
  }
}

const MAX_BATCH_ROWS = 1024;
const BATCH_BYTES = 512 << 10;

/** Gathers rows into batches. They start at one row and grow, so `take` stays lazy and huge rows come singly. */
export class Batcher<T> {
  /** Made at its full length, which is faster than growing. */
  private rows = new Array<T>(1);
  private count = 0;

  /** True when the batch is full. */
  push(row: T): boolean {
    this.rows[this.count++] = row;
    return this.count === this.rows.length;
  }

  take(): T[] {
    const { rows } = this;
    const fitting = Math.ceil(BATCH_BYTES / (1 + estimateBytes(rows[rows.length - 1])));
    this.rows = new Array<T>(Math.min(MAX_BATCH_ROWS, rows.length * 4, fitting));
    this.count = 0;
    return rows;
  }

  /** Pushes every row, yielding the batches that fill up. */
  addAll(rows: Iterable<T> | AsyncIterable<T>): Stream<T> {
    return pull(rows, (row) => (this.push(row) ? this.take() : undefined)) as Stream<T>;
  }

  rest(): T[][] {
    return this.count > 0 ? [this.rows.slice(0, this.count)] : [];
  }
}

/** The items of an iterable or an async iterable, each as `wrap` makes it, with the waits between them. */
export function* pull<T>(items: Iterable<T> | AsyncIterable<T>, wrap: (item: T) => unknown[] | undefined): Stream {
  const iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  let open = true;
  try {
    for (;;) {
      const next = iterator.next();
      const { done, value } = isPromise(next) ? yield* settle(next as Promise<IteratorResult<T>>) : next;
      if (done) break;
      const batch = wrap(value as T);
      if (batch && batch.length > 0) yield batch;
    }
    open = false;
  } finally {
    // Whoever stopped reading has its rows or its own error, so a failure to close adds nothing.
    if (open) Promise.resolve(iterator.return?.()).catch(() => {});
  }
}

/** Refuses what is not rows. A string would be iterated by character, which is rarely what was meant. */
export function checkRows(rows: unknown, origin: string): asserts rows is Iterable<unknown> | AsyncIterable<unknown> {
  if (typeof rows === 'object' && rows !== null && (Symbol.iterator in rows || Symbol.asyncIterator in rows)) return;
  const shown = inspect(rows, { depth: 0, maxStringLength: 40, breakLength: Infinity });
  throw new ShoalError('INVALID_ARGUMENT', `${origin} returned ${shown}. It must return an array or another iterable.`);
}

/** Single rows as a stream. */
export function* batched<T>(rows: Iterable<T> | AsyncIterable<T>): Stream<T> {
  const out = new Batcher<T>();
  yield* out.addAll(rows);
  yield* out.rest();
}
