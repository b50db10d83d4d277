import { messageOf } from '../errors.js';
import type { BlockStore } from '../storage/block-store.js';
import type { BufferPool, Loan } from '../storage/buffer-pool.js';
import { pullBlock } from '../transport/pull-block.js';
import type { DriverLink } from './driver-link.js';

/** What one partition gives to the next level of a tree. */
export interface PartialValue {
  /** The dataset and partition that made it. */
  id: number;
  map: number;
}

/** A partial value to fetch. Without an address, it is this executor's own. */
export interface WantedValue extends PartialValue {
  size: number;
  address?: string;
}

const blockOf = ({ id, map }: PartialValue): string => `partial/${id}/${map}`;

/** The map outputs of trees. They are blocks in memory, where those of other shuffles are files. */
export class PartialValues {
  private readonly blocks = new Map<number, string[]>();

  constructor(
    private readonly store: BlockStore,
    private readonly pool: BufferPool,
    private readonly link: DriverLink,
  ) {}

  put(value: PartialValue, bytes: Uint8Array): void {
    this.store.put(blockOf(value), bytes);
    this.blocks.set(value.id, [...(this.blocks.get(value.id) ?? []), blockOf(value)]);
  }

  /** Lends a copy that the task may change, or says why there is none. */
  async copy(wanted: WantedValue): Promise<Loan | string> {
    const { link, pool } = this;
    const { size, address } = wanted;
    const { bytes } = pool.take(size);
    try {
      if (address === undefined) {
        let filled = 0;
        for (const chunk of this.store.chunks(blockOf(wanted)))
          bytes.set(chunk, (filled += chunk.length) - chunk.length);
      } else {
        const options = { consume: false, silenceMs: link.welcome.heartbeatTimeoutMs, into: bytes };
        await pullBlock(link.peers, address, { block: blockOf(wanted), size }, options);
        link.fetchedBytes += size;
      }
    } catch (error) {
      return messageOf(error);
    }
    pool.retire(bytes);
    return pool.lend(bytes);
  }

  release(id: number): void {
    for (const block of this.blocks.get(id) ?? []) this.store.delete(block);
    this.blocks.delete(id);
  }
}
