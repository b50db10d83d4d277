import { ShoalError } from '../errors.js';
import type { Scope } from './scope.js';
import { isBatch, type Stream, type Wait } from './stream.js';

/** A stream as the plain iterator that users' functions get. Leaving a loop early does not close it. */
export class RowIterator<T> implements IterableIterator<T> {
  private index = 0;

  private constructor(
    private readonly scope: Scope,
    private readonly batches: Iterator<T[] | Wait>,
    private batch: T[],
  ) {}

  /** A synchronous stream is read as it goes. One that waits is first gathered, on disk if need be. */
  static *open<T>(scope: Scope, stream: Stream<T>): Generator<Wait, RowIterator<T>> {
    const batches = stream[Symbol.iterator]();
    let next = batches.next();
    if (next.done || isBatch(next.value)) return new RowIterator(scope, batches, next.done ? [] : (next.value as T[]));
    const buffer = scope.buffer();
    try {
      for (; !next.done; next = batches.next()) {
        if (isBatch(next.value)) buffer.add(next.value);
        else yield next.value;
      }
    } finally {
      batches.return?.();
    }
    return new RowIterator(scope, (buffer.read() as Iterable<T[]>)[Symbol.iterator](), []);
  }

  next(): IteratorResult<T> {
    this.scope.checkCancelled();
    if (this.index === this.batch.length && !this.refill()) return { done: true, value: undefined };
    return { done: false, value: this.batch[this.index++] };
  }

  [Symbol.iterator](): this {
    return this;
  }

  close(): void {
    this.batches.return?.();
  }

  private refill(): boolean {
    const next = this.batches.next();
    if (next.done) return false;
    if (!isBatch(next.value)) {
      throw new ShoalError(
        'INVALID_ARGUMENT',
        'A function before mapPartitions returns a promise for some rows only. Declare it `async`.',
      );
    }
    this.batch = next.value;
    this.index = 0;
    return true;
  }
}
