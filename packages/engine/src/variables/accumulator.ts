import { HANDLE, pack, unpack, type HandleRef } from '../closure/index.js';
import type { Driver } from '../driver/driver.js';
import { nextId, type Counter } from '../driver/shipping.js';

/**
 * A total that tasks add to and the driver reads. Each partition of each dataset counts once, however often it is
 * retried or computed again.
 */
export interface Accumulator<T> {
  add(value: T): void;
  /** On the driver only. It moves when a job ends. */
  readonly value: T;
}

export class DriverAccumulator<T> implements Accumulator<T>, Counter {
  private readonly id = nextId();
  /** The zero and the function, from which each task starts its own total. */
  private readonly kind: Uint8Array;
  private total: T;
  private readonly counted = new WeakMap<object, Set<number>>();
  /** From partitions that were read only in part, as `take` does. Reading one further replaces its entry. */
  private readonly provisional = new Map<string, Uint8Array>();

  constructor(
    driver: Driver,
    start: T,
    zero: T,
    private readonly combine: (total: T, value: T) => T,
  ) {
    this.kind = pack([zero, combine], 'an accumulator').bytes;
    this.total = copyOf(start);
    driver.shipping.register(this, this);
  }

  get value(): T {
    if (this.provisional.size === 0) return this.total;
    let total = copyOf(this.total);
    for (const bytes of this.provisional.values()) total = this.combine(total, unpack(bytes) as T);
    return total;
  }

  add(value: T): void {
    this.total = this.combine(this.total, value);
  }

  count(owner: { id: number }, partition: number, complete: boolean, value: Uint8Array): void {
    const counted = this.counted.get(owner) ?? new Set();
    if (counted.has(partition)) return;
    const key = `${owner.id}:${partition}`;
    if (!complete) return void this.provisional.set(key, value);
    this.provisional.delete(key);
    this.counted.set(owner, counted.add(partition));
    this.add(unpack(value) as T);
  }

  [HANDLE](): HandleRef {
    return { kind: 'accumulator', id: this.id, data: this.kind };
  }
}

function copyOf<T>(value: T): T {
  return unpack(pack(value, "an accumulator's value").bytes) as T;
}
