import { EventEmitter, once } from 'node:events';
import type { BlockStore } from '../storage/block-store.js';
import { giveBack, type BufferPool, type Loan } from '../storage/buffer-pool.js';
import type { BlockRef } from '../transport/messages.js';
import { pullBlock } from '../transport/pull-block.js';
import type { DriverLink } from './driver-link.js';

/** A block that is on its way. Other executors are served from it as it fills, so a large value spreads as a pipeline. */
interface Arrival {
  bytes: Uint8Array;
  filled: number;
  failed: boolean;
  /** Freed while it was arriving, so not to be stored. */
  released: boolean;
  progress: EventEmitter;
  done?: Promise<Uint8Array>;
}

/** Brings each block to this executor once, into memory that all its slots share. */
export class BlockFetcher {
  private readonly arrivals = new Map<string, Arrival>();

  constructor(
    private readonly store: BlockStore,
    private readonly pool: BufferPool,
    private readonly link: DriverLink,
  ) {}

  get(ref: BlockRef): Uint8Array | Promise<Uint8Array> {
    const known = this.store.get(ref.block) ?? this.arrivals.get(ref.block)?.done;
    if (known) return known;
    const { bytes } = this.pool.take(ref.size);
    const progress = new EventEmitter().setMaxListeners(0);
    const arrival: Arrival = { bytes, filled: 0, failed: false, released: false, progress };
    this.arrivals.set(ref.block, arrival);
    return (arrival.done = this.receive(ref, arrival));
  }

  /** A block for a slot. It counts as lent from this moment, since it may be freed before the slot has it. */
  async lend(ref: BlockRef): Promise<Loan> {
    const block = this.get(ref);
    const loan = this.pool.lend(block instanceof Promise ? this.arrivals.get(ref.block)!.bytes : block);
    await block;
    return loan;
  }

  async *chunks(id: string): AsyncGenerator<Uint8Array> {
    const arrival = this.arrivals.get(id);
    if (!arrival) return yield* this.store.chunks(id);
    const { users } = this.pool.lend(arrival.bytes);
    for (let sent = 0; sent < arrival.bytes.length;) {
      if (arrival.failed) throw new Error(`block ${id} did not arrive here either`);
      if (sent < arrival.filled) yield arrival.bytes.subarray(sent, (sent = arrival.filled));
      else await once(arrival.progress, 'change');
    }
    giveBack(users);
  }

  release(id: string): void {
    this.store.delete(id);
    const arrival = this.arrivals.get(id);
    if (arrival) arrival.released = true;
  }

  private async receive(ref: BlockRef, arrival: Arrival): Promise<Uint8Array> {
    const { link } = this;
    const advance = (filled: number): void => {
      arrival.filled = Math.max(arrival.filled, filled);
      arrival.progress.emit('change');
    };
    const pull = (address: string, silenceMs: number): Promise<unknown> =>
      pullBlock(link.peers, address, ref, { consume: false, silenceMs, into: arrival.bytes, onProgress: advance });
    const fromDriver = (): Promise<unknown> => pull(link.address, Infinity);
    try {
      const { payload, source } = await link.request({ kind: 'locate', block: ref.block });
      if (payload && 'inline' in payload) arrival.bytes.set(payload.inline);
      else await (source ? pull(source, link.welcome.heartbeatTimeoutMs).catch(fromDriver) : fromDriver());
      link.fetchedBytes += ref.size;
      advance(ref.size);
      if (!arrival.released) this.store.put(ref.block, arrival.bytes, 'copy');
      return arrival.bytes;
    } catch (error) {
      arrival.failed = true;
      advance(0);
      throw error;
    } finally {
      this.arrivals.delete(ref.block);
    }
  }
}
