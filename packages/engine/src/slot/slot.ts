import { join } from 'node:path';
import { receiveMessageOnPort } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { pack } from '../closure/index.js';
import { ShoalError } from '../errors.js';
import { dropState } from '../operators/resident.js';
import { isPooled, keepWhileViewed, type Loan } from '../storage/buffer-pool.js';
import { ensureFolder } from '../storage/disk.js';
import { notePressure } from '../storage/garbage.js';
import { PartitionCache } from '../storage/partition-cache.js';
import { MAX_INLINE_BYTES, type Payload } from '../transport/messages.js';
import { ANSWERED, type Answer, type Answers, type Notice, type Request, type SlotSetup } from './link-messages.js';
import type { Enclosure } from './task.js';

/** What lasts from task to task in a slot's thread, with its link to the executor's main thread. */
export class Slot {
  readonly cache: PartitionCache;
  /** Broadcast values by block. Their typed arrays are views of memory that all the executor's slots share. */
  readonly values: LRUCache<string, { value: unknown; size: number }>;
  /** The blocks that came with the running task. */
  enclosed: readonly Enclosure[] = [];
  /** Wakes the running task if it is awaiting something. */
  onCancel = (): void => {};
  private readonly awaited = new Map<number, (answer: Answer) => void>();
  private requests = 0;
  private paths = 0;
  private hasFolder = false;

  constructor(readonly setup: SlotSetup) {
    this.cache = new PartitionCache(setup.cacheBytes);
    const maxSize = Math.ceil(setup.cacheBytes / 2);
    this.values = new LRUCache({
      max: 16,
      maxSize,
      sizeCalculation: ({ size }) => Math.min(maxSize, size + 1),
      dispose: ({ size }) => void setImmediate(() => notePressure(size)),
    });
    setup.events.on('message', (message: Answer | Notice) => this.receive(message));
  }

  /** This thread's own folder. */
  get folder(): string {
    const { folder, ownFolder } = this.setup;
    if (!this.hasFolder) [folder, ownFolder].forEach(ensureFolder);
    this.hasFolder = true;
    return ownFolder;
  }

  newPath(): string {
    return join(this.folder, String(this.paths++));
  }

  bytesOf(payload: Payload): Uint8Array {
    if ('inline' in payload) return payload.inline;
    return (
      this.enclosed.find(([block]) => block === payload.block)?.[1] ??
      keepWhileViewed(this.ask({ kind: 'block', ref: payload }))
    );
  }

  /** Memory that the main thread can keep without a copy, unless it is small enough to go with a report. */
  allocate(size: number): Loan {
    if (isPooled(size)) return this.ask({ kind: 'allocate', size });
    return { bytes: new Uint8Array(size > MAX_INLINE_BYTES / 2 ? new SharedArrayBuffer(size) : new ArrayBuffer(size)) };
  }

  packToKeep(value: unknown, what: string): Loan {
    let loan!: Loan;
    pack(value, what, (size) => (loan = this.allocate(size)).bytes);
    return loan;
  }

  /** Blocks until the main thread answers, so that `broadcast.value` and reading a shuffle are synchronous. */
  ask<R extends Request>(request: R): Answers[R['kind']] {
    const { blocking, flags } = this.setup;
    Atomics.store(flags, ANSWERED, 0);
    blocking.postMessage({ id: 0, request });
    while (Atomics.load(flags, ANSWERED) === 0) Atomics.wait(flags, ANSWERED, 0);
    return valueOf(receiveMessageOnPort(blocking)!.message as Answer) as Answers[R['kind']];
  }

  async askLater<R extends Request>(request: R): Promise<Answers[R['kind']]> {
    const id = ++this.requests;
    this.setup.events.postMessage({ id, request });
    return valueOf(await new Promise<Answer>((resolve) => this.awaited.set(id, resolve))) as Answers[R['kind']];
  }

  /** Takes the notices that were sent before the task that is about to start. */
  catchUp(): void {
    for (let next; (next = receiveMessageOnPort(this.setup.events));) this.receive(next.message as Answer | Notice);
  }

  private receive(message: Answer | Notice): void {
    switch (message.kind) {
      case 'answer':
        this.awaited.get(message.id)?.(message);
        return void this.awaited.delete(message.id);
      case 'release':
        for (const block of message.blocks) this.values.delete(block);
        return message.ids.forEach((id) => this.drop(id));
      case 'drop':
        return this.drop(message.id, message.partition);
      case 'cancel':
        return this.onCancel();
    }
  }

  private drop(id: number, partition?: number): void {
    this.cache.drop(id, partition);
    dropState(id, partition);
  }
}

function valueOf({ value, error, code }: Answer): unknown {
  if (error !== undefined) throw code ? new ShoalError(code, error) : new Error(error);
  return value;
}

let thisSlot: Slot | undefined;

/** Makes this thread a slot. */
export function openSlot(setup: SlotSetup): void {
  thisSlot = new Slot(setup);
}

export function currentSlot(): Slot {
  return thisSlot!;
}
