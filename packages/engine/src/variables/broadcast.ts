import { HANDLE, unpack, type HandleRef } from '../closure/index.js';
import type { Driver } from '../driver/driver.js';
import { nextId } from '../driver/shipping.js';
import type { BlockRef } from '../transport/messages.js';

/** A value that each executor fetches once. It is freed everywhere when nothing can reach it any more. */
export interface Broadcast<T> {
  readonly id: number;
  /** The value as it was when it was broadcast. Do not change it: an executor's slots share its typed arrays. */
  readonly value: T;
  /** Drops the executors' copies at once. A task that still needs the value fetches it again. */
  unpersist(): void;
}

export class DriverBroadcast<T> implements Broadcast<T> {
  readonly id = nextId();
  private loaded: { value: T } | undefined;

  constructor(
    private readonly driver: Driver,
    private readonly block: BlockRef,
    /** Whether the value's typed arrays may be views of the block, as they are on the executors. */
    private readonly share = false,
  ) {
    driver.shipping.register(this);
    // Frees the shared buffer that tasks may have made under this id.
    driver.lifetimes.tie(this, this.id, 0);
  }

  get value(): T {
    const { driver, block } = this;
    const revive = ({ id }: HandleRef): unknown => driver.shipping.handleIn(block, id);
    return (this.loaded ??= { value: unpack(driver.blocks.bytesOf(block), { revive, share: this.share }) as T }).value;
  }

  unpersist(): void {
    this.loaded = undefined;
    this.driver.blocks.forgetHolders(this.block.block);
    this.driver.pool.sendAll({ kind: 'release', ids: [], blocks: [this.block.block] });
  }

  [HANDLE](): HandleRef {
    return { kind: 'broadcast', id: this.id, data: this.block };
  }
}
