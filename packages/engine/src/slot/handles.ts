// Broadcasts, accumulators and services, as tasks see them.
import { HANDLE, pack, unpack, type Handle, type HandleRef } from '../closure/index.js';
import { ShoalError } from '../errors.js';
import { sizeOf, type BlockRef } from '../transport/messages.js';
import type { Slot } from './slot.js';

/** What the functions of one partition of one dataset have added, by accumulator id. */
export type Sums = Map<number, { value: unknown }>;

function onDriverOnly(what: string): never {
  throw new ShoalError('INVALID_ARGUMENT', `${what} on the driver, and not in a task.`);
}

class TaskHandle implements Handle {
  readonly id: number;

  constructor(protected readonly ref: HandleRef) {
    this.id = ref.id;
  }

  [HANDLE](): HandleRef {
    return this.ref;
  }
}

class TaskBroadcast extends TaskHandle {
  private loaded: { value: unknown } | undefined;

  constructor(
    ref: HandleRef,
    private readonly slot: Slot,
  ) {
    super(ref);
  }

  get value(): unknown {
    return (this.loaded ??= this.load()).value;
  }

  unpersist(): never {
    return onDriverOnly('A broadcast is unpersisted');
  }

  private load(): { value: unknown } {
    const { slot } = this;
    const block = this.ref.data as BlockRef;
    let entry = slot.values.get(block.block);
    if (!entry) {
      const value = unpack(slot.bytesOf(block), { share: true, revive: (ref) => revive(ref, slot, undefined) });
      slot.values.set(block.block, (entry = { value, size: sizeOf(block) }));
    }
    return entry;
  }
}

class TaskAccumulator extends TaskHandle {
  private readonly sum: { value: unknown };
  private readonly combine: (total: unknown, value: unknown) => unknown;

  constructor(ref: HandleRef, sums: Sums) {
    super(ref);
    const [zero, combine] = unpack(ref.data as Uint8Array) as [unknown, TaskAccumulator['combine']];
    if (!sums.has(ref.id)) sums.set(ref.id, { value: zero });
    this.sum = sums.get(ref.id)!;
    this.combine = combine;
  }

  get value(): never {
    return onDriverOnly("An accumulator's value is read");
  }

  add(value: unknown): void {
    this.sum.value = this.combine(this.sum.value, value);
  }
}

class TaskService extends TaskHandle {
  constructor(
    ref: HandleRef,
    private readonly slot: Slot,
  ) {
    super(ref);
  }

  async call(request: unknown): Promise<unknown> {
    const argument = pack(request, "a service's request").bytes;
    return unpack(await this.slot.askLater({ kind: 'call', service: this.id, argument }));
  }

  close(): never {
    return onDriverOnly('A service is closed');
  }
}

/** `sums` is missing for a value that outlives the task. */
export function revive(ref: HandleRef, slot: Slot, sums: Sums | undefined): unknown {
  if (ref.kind === 'broadcast') return new TaskBroadcast(ref, slot);
  if (ref.kind === 'service') return new TaskService(ref, slot);
  if (sums) return new TaskAccumulator(ref, sums);
  throw new ShoalError('NOT_SERIALIZABLE', 'A broadcast cannot hold an accumulator. Use it in the function directly.');
}
