// Touching fresh memory costs ten times as much as copying into it, so large buffers are used again.
import { notePressure } from './garbage.js';

const MIN_POOLED_BYTES = 128 << 10;
/** Sizes are rounded up to this, so that values which differ by a few bytes can take turns in one buffer. */
const GRAIN_BYTES = 64 << 10;
const MAX_SPARES = 8;
const IDLE_MS = 10_000;

/** Bytes as they pass between threads. Whoever is lent pooled ones takes 1 from `users` when done with them. */
export interface Loan {
  bytes: Uint8Array;
  users?: Int32Array;
}

/** Whether a buffer of this size is worth asking the pool for. */
export const isPooled = (size: number): boolean => size >= MIN_POOLED_BYTES;

/** Ends a loan. If that never happens, as when a thread dies, the buffer is left to the garbage collector. */
export function giveBack(users: Loan['users']): void {
  if (users) Atomics.sub(users, 0, 1);
}

const unreachable = new FinalizationRegistry(giveBack);

/** For bytes of which the user's code may keep views: ends the loan when the collector finds that none is left. */
export function keepWhileViewed({ bytes, users }: Loan): Uint8Array {
  if (!users) return bytes;
  // The same memory under an object that only these views refer to.
  const buffer = structuredClone(bytes.buffer);
  unreachable.register(buffer, users);
  return new Uint8Array(buffer, 0, bytes.length);
}

/** The shared buffers of a driver, or of an executor's main thread. */
export class BufferPool {
  private readonly users = new WeakMap<ArrayBufferLike, Int32Array>();
  /** Oldest first. Each is free once it has no users. */
  private readonly spares: ArrayBufferLike[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly maxSpareBytes: number) {}

  /** Shared memory with any contents. */
  take(size: number): Loan {
    if (!isPooled(size)) return { bytes: new Uint8Array(new SharedArrayBuffer(size)) };
    const length = Math.ceil(size / GRAIN_BYTES) * GRAIN_BYTES;
    const free = this.spares.findIndex(
      (spare) => spare.byteLength === length && Atomics.load(this.users.get(spare)!, 0) === 0,
    );
    const buffer = free < 0 ? new SharedArrayBuffer(length) : this.spares.splice(free, 1)[0];
    return this.adopt({ bytes: new Uint8Array(buffer, 0, size), users: new Int32Array(new SharedArrayBuffer(4)) });
  }

  /** Recognises what `take` gave, when it comes back from another thread as a different object. */
  adopt(loan: Loan): Loan {
    if (loan.users) this.users.set(loan.bytes.buffer, loan.users);
    return loan;
  }

  /** Counts one more user of the bytes. */
  lend(bytes: Uint8Array): Loan {
    const users = this.users.get(bytes.buffer);
    if (users) Atomics.add(users, 0, 1);
    return { bytes, users };
  }

  /** Takes bytes that will not be lent again, and says whether they were the pool's. */
  retire({ buffer }: Uint8Array): boolean {
    if (!this.users.has(buffer)) return false;
    this.spares.push(buffer);
    this.trim(this.maxSpareBytes);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.trim(0), IDLE_MS).unref();
    return true;
  }

  private trim(maxBytes: number): void {
    const { spares } = this;
    while (spares.length > MAX_SPARES || spares.reduce((sum, spare) => sum + spare.byteLength, 0) > maxBytes) {
      const { byteLength } = spares.shift()!;
      setImmediate(() => notePressure(byteLength));
    }
  }
}
