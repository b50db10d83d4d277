import type { Enclosure } from '../slot/task.js';
import { BlockStore } from '../storage/block-store.js';
import { BufferPool, isPooled, keepWhileViewed } from '../storage/buffer-pool.js';
import { MAX_INLINE_BYTES, type BlockRef, type Payload, type Reply } from '../transport/messages.js';
import type { ContextMetrics } from './events.js';
import type { Member } from './executor-pool.js';
import type { Lifetimes } from './lifetimes.js';

/** Up to this size a broadcast goes with the first task of each slot that may need it. */
export const MAX_ENCLOSED_BYTES = 16 << 10;
const MEMORY_BYTES = 512 << 20;
/** Stands for the bookkeeping of a block, so that many tiny ones are collected too. */
const OVERHEAD_BYTES = 32 << 10;

/** The driver's blocks, and the way in which each spreads. The driver has the original of every shared block. */
export class DriverBlocks {
  private readonly store: BlockStore;
  /** For each shared block: its size, and the executors that have it or are receiving it, in the order they asked. */
  private readonly shared = new Map<string, { size: number; holders: Member[] }>();
  /** The slots that each small block has been enclosed for. */
  private readonly recipients = new WeakMap<BlockRef, Set<string>>();
  private readonly pool = new BufferPool(MEMORY_BYTES);
  private count = 0;

  constructor(
    folder: string,
    private readonly lifetimes: Lifetimes,
    private readonly metrics: ContextMetrics,
  ) {
    this.store = new BlockStore(folder, MEMORY_BYTES, this.pool);
  }

  /** Stores bytes for any executor, for as long as the returned object lives. `ref` is for a block that was announced. */
  share(bytes: Uint8Array, ref = this.announce({ block: this.newId(), size: bytes.length })): BlockRef {
    this.store.put(ref.block, bytes);
    return ref;
  }

  /** Lets a block spread from its holder before the driver has it. */
  announce({ block, size }: BlockRef, holder?: Member): BlockRef {
    const ref = { block, size };
    this.shared.set(block, { size, holders: holder ? [holder] : [] });
    this.lifetimes.tie(ref, ref.block, ref.size + OVERHEAD_BYTES);
    return ref;
  }

  /** As `share`, but few bytes simply travel with each task that needs them. */
  attach(bytes: Uint8Array): Payload {
    return bytes.length <= MAX_INLINE_BYTES / 4 ? { inline: bytes } : this.share(bytes);
  }

  /** Bytes for one executor, which are freed when it has fetched them. */
  offer(bytes: Uint8Array): Payload {
    this.metrics.bytesSent += bytes.length;
    if (bytes.length <= MAX_INLINE_BYTES) {
      this.metrics.driverBytes += bytes.length;
      return { inline: bytes };
    }
    const block = this.newId();
    this.store.put(block, bytes);
    return { block, size: bytes.length };
  }

  /** Those of the blocks that should travel with a task for this slot. */
  enclose(refs: readonly BlockRef[], slot: string): Enclosure[] {
    const enclosed: Enclosure[] = [];
    for (const ref of refs) {
      const slots = this.recipients.get(ref) ?? new Set();
      if (ref.size > MAX_ENCLOSED_BYTES || slots.has(slot)) continue;
      this.recipients.set(ref, slots.add(slot));
      enclosed.push([ref.block, this.bytesOf(ref)]);
    }
    return enclosed;
  }

  bytesOf({ block }: BlockRef): Uint8Array {
    return keepWhileViewed(this.pool.lend(this.store.get(block)!));
  }

  /** Memory for a block that is about to be fetched. */
  allocate(size: number): Uint8Array {
    return isPooled(size) ? this.pool.take(size).bytes : new Uint8Array(size);
  }

  /** Takes back what `allocate` gave, if it was never shared. */
  recycle(bytes: Uint8Array): void {
    this.pool.retire(bytes);
  }

  /** Tells an executor where to get a block. Those that ask form a binary tree, so the driver sends it only once. */
  locate(block: string, asker: Member, isAlive: (member: Member) => boolean): Omit<Reply, 'request'> {
    const entry = this.shared.get(block);
    if (!entry) return { error: `Block ${block} has been freed.` };
    if (entry.size <= MAX_INLINE_BYTES) {
      this.metrics.driverBytes += entry.size;
      return { payload: { inline: this.store.get(block)! } };
    }
    // One that asks again has lost its copy. It goes to the driver, as any of the others may be waiting for it.
    if (entry.holders.includes(asker)) return {};
    const holders = entry.holders.filter(isAlive);
    entry.holders = [...holders, asker];
    return { source: holders[(holders.length - 1) >> 1]?.address };
  }

  forgetHolders(block: string): void {
    const entry = this.shared.get(block);
    if (entry) entry.holders = [];
  }

  *serve(id: string, consume: boolean): Generator<Uint8Array> {
    try {
      for (const chunk of this.store.chunks(id)) {
        this.metrics.driverBytes += chunk.length;
        yield chunk;
      }
    } finally {
      if (consume) this.delete(id);
    }
  }

  delete(block: string): void {
    this.store.delete(block);
    this.shared.delete(block);
  }

  private newId(): string {
    return `driver/${this.count++}`;
  }
}
