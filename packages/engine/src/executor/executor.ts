import { rm } from 'node:fs/promises';
import { messageOf, ShoalError } from '../errors.js';
import type { ShuffleSource } from '../operators/scope.js';
import { shufflePath, type Request } from '../slot/link-messages.js';
import { BlockStore } from '../storage/block-store.js';
import { bucketFrames } from '../storage/bucket-file.js';
import { BufferPool } from '../storage/buffer-pool.js';
import { FileWriter } from '../storage/frames.js';
import { collectLessOften } from '../storage/garbage.js';
import {
  MAX_INLINE_BYTES,
  type BlockRef,
  type FetchRequest,
  type Payload,
  type ShuffleRequest,
} from '../transport/messages.js';
import { BlockFetcher } from './block-fetcher.js';
import type { DriverLink, Order } from './driver-link.js';
import type { MemoryPlan } from './memory-plan.js';
import { PartialValues } from './partial-values.js';
import { SlotThread } from './slot-thread.js';

const MIN_CHUNK_BYTES = 256 << 10;
/** With a smaller heap for each slot, staying within the executor's memory matters more than speed. */
const ROOMY_HEAP_MB = 1024;

/** An executor's main thread. It moves bytes between the driver, its peers and its slots, and runs no user code. */
export class Executor {
  private readonly store: BlockStore;
  private readonly pool: BufferPool;
  private readonly fetcher: BlockFetcher;
  private readonly partials: PartialValues;
  private readonly slots: SlotThread[];
  private readonly sharedBuffers = new Map<number, SharedArrayBuffer>();
  private blocks = 0;

  constructor(
    private readonly link: DriverLink,
    private readonly folder: string,
    memory: MemoryPlan,
  ) {
    const { executorId, slots } = link.welcome;
    if (memory.oldHeapMb >= ROOMY_HEAP_MB) collectLessOften();
    this.pool = new BufferPool(2 * memory.blockBytes);
    this.store = new BlockStore(folder, memory.blockBytes, this.pool);
    this.fetcher = new BlockFetcher(this.store, this.pool, link);
    this.partials = new PartialValues(this.store, this.pool, link);
    const host = { executorId, folder, memory, serve: (request: Request) => this.serve(request) };
    this.slots = Array.from({ length: slots }, () => new SlotThread(host));
  }

  obey(order: Order): void {
    switch (order.kind) {
      case 'run':
        return void this.run(order.launch, order.slot, order.task);
      case 'kill':
        return this.slots.forEach((slot) => slot.kill(order.launch));
      case 'prefetch':
        // A task that needs the block will try again and report the error.
        return void Promise.resolve(this.fetcher.get(order.payload)).catch(() => {});
      case 'drop':
        return this.slots[order.slot].notify(order);
      case 'release':
        for (const block of order.blocks) this.fetcher.release(block);
        for (const id of order.ids) {
          this.sharedBuffers.delete(id);
          this.partials.release(id);
          rm(shufflePath(this.folder, id), { recursive: true, force: true }).catch(() => {});
        }
        return this.slots.forEach((slot) => slot.notify(order));
    }
  }

  /** Serves the driver or a peer. */
  async *fetch(request: FetchRequest): AsyncGenerator<Uint8Array> {
    if (request.kind === 'shuffle') return yield* this.shuffleChunks(request);
    try {
      yield* this.fetcher.chunks(request.id);
    } finally {
      if (request.consume) this.store.delete(request.id);
    }
  }

  private *shuffleChunks({ id, maps, buckets }: ShuffleRequest): Generator<Uint8Array> {
    const frames: Uint8Array[] = [];
    let size = 0;
    for (const [index, map] of maps.entries()) {
      for (const frame of bucketFrames(shufflePath(this.folder, id, map), buckets[index])) {
        frames.push(frame);
        if ((size += frame.length) < MIN_CHUNK_BYTES) continue;
        yield frames.length === 1 ? frames.pop()! : Buffer.concat(frames.splice(0));
        size = 0;
      }
    }
    yield Buffer.concat(frames);
  }

  private async run(launch: number, slot: number, task: Payload): Promise<void> {
    const { link } = this;
    const report = this.offer(await this.slots[slot].run(launch, link.take(task)));
    link.send({ kind: 'taskEnded', launch, report, fetchedBytes: link.fetchedBytes });
    link.fetchedBytes = 0;
  }

  private offer(bytes: Uint8Array): Payload {
    return bytes.length <= MAX_INLINE_BYTES ? { inline: bytes } : this.storeBytes(bytes);
  }

  private newRef(size: number): BlockRef {
    return { block: `${this.link.welcome.executorId}/${this.blocks++}`, size };
  }

  private storeBytes(bytes: Uint8Array): BlockRef {
    const ref = this.newRef(bytes.length);
    this.store.put(ref.block, bytes);
    return ref;
  }

  private serve(request: Request): unknown {
    switch (request.kind) {
      case 'block':
        return this.fetcher.lend(request.ref);
      case 'download':
        return Promise.all(request.sources.map((source, index) => this.download(source, request.paths[index])));
      case 'sharedBuffer':
        if (!this.sharedBuffers.has(request.id)) {
          this.sharedBuffers.set(request.id, new SharedArrayBuffer(request.byteLength));
        }
        return this.sharedBuffers.get(request.id);
      case 'claimProcess':
        if (this.slots.length > 1) return false;
        Object.assign(process.env, request.environment);
        this.slots[0].replaceable = false;
        return true;
      case 'storeBytes':
        return this.storeBytes(this.pool.adopt(request.loan).bytes);
      case 'allocate':
        return this.pool.take(request.size);
      case 'storeValue':
        return this.partials.put(request, this.pool.adopt(request.loan).bytes);
      case 'copyValues':
        return Promise.all(request.values.map((value) => this.partials.copy(value)));
      case 'storeFile': {
        const ref = this.newRef(request.size);
        this.store.putFile(ref.block, request.path);
        return ref;
      }
      case 'call':
        return this.link
          .request({ kind: 'call', service: request.service, argument: this.offer(request.argument) })
          .then(({ payload }) => this.link.take(payload!));
    }
  }

  /** Gives the reason if the peer is at fault, and throws if this executor's disk is. */
  private async download({ address, id, maps, buckets }: ShuffleSource, path: string): Promise<string | undefined> {
    const { link } = this;
    const file = new FileWriter(path);
    try {
      const request = { kind: 'shuffle', id, maps, buckets } as const;
      await link.peers.fetch(address, request, (chunk) => file.append([chunk]), link.welcome.heartbeatTimeoutMs);
      link.fetchedBytes += file.size;
      return undefined;
    } catch (error) {
      if (error instanceof ShoalError) throw error;
      return messageOf(error);
    } finally {
      file.close();
    }
  }
}
