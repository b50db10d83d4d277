import { HANDLE, pack, type Handle } from '../closure/index.js';
import { ShoalError } from '../errors.js';
import { sizeOf, type BlockRef, type Payload } from '../transport/messages.js';
import type { DriverBlocks } from './driver-blocks.js';

/** The driver's end of an accumulator. */
export interface Counter {
  /** `owner` is the dataset or step that was computed, and remembers which partitions have counted. */
  count(owner: { id: number }, partition: number, complete: boolean, value: Uint8Array): void;
}

/** The driver's end of a service. */
export type Responder = (request: Uint8Array) => Promise<Uint8Array>;

let ids = 0;

/** Datasets, steps and shared variables draw their ids from one sequence, so that an id alone says what to free. */
export const nextId = (): number => ++ids;

/** Packs functions and values for tasks, and keeps alive the shared variables that they refer to. */
export class Shipping {
  private readonly cargo = new WeakMap<object, Handle[]>();
  private readonly own = new WeakSet<Handle>();
  private readonly ends = new Map<number, WeakRef<Counter | Responder>>();
  private readonly unreachable = new FinalizationRegistry<number>((id) => this.ends.delete(id));

  constructor(private readonly blocks: DriverBlocks) {}

  /** Captures a function or value as it is now. */
  ship(value: unknown, what: string): Payload {
    return this.load(value, what, (bytes) => this.blocks.attach(bytes));
  }

  /** As `ship`, but always as a block, which each executor fetches once. */
  share(value: unknown, what: string): BlockRef {
    return this.load(value, what, (bytes) => this.blocks.share(bytes));
  }

  /** The shipped functions and values within an operator. */
  shippedIn(value: unknown, depth = 3): Payload[] {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return [];
    if (this.cargo.has(value)) return [value as Payload];
    return depth === 0 ? [] : Object.values(value).flatMap((inner) => this.shippedIn(inner, depth - 1));
  }

  /** The shared variable that a shipped value refers to by id. */
  handleIn(payload: Payload, id: number): Handle | undefined {
    return this.cargo.get(payload)?.find((handle) => handle[HANDLE]().id === id);
  }

  /** The bytes that a payload keeps alive, its broadcasts included. */
  weightOf(payload: Payload): number {
    return this.broadcastsIn(payload).reduce((sum, { size }) => sum + size, sizeOf(payload));
  }

  /** The blocks of the broadcasts that a shipped value refers to. */
  broadcastsIn(payload: Payload): BlockRef[] {
    const refs = this.cargo.get(payload)!.map((handle) => handle[HANDLE]());
    return refs.filter(({ kind }) => kind === 'broadcast').map(({ data }) => data as BlockRef);
  }

  /** Makes a shared variable known. It must itself hold on to `end`. */
  register(handle: Handle, end?: Counter | Responder): void {
    this.own.add(handle);
    if (!end) return;
    const { id } = handle[HANDLE]();
    this.ends.set(id, new WeakRef(end));
    this.unreachable.register(end, id);
  }

  unregister(id: number): void {
    this.ends.delete(id);
  }

  counter(id: number): Counter | undefined {
    return this.ends.get(id)?.deref() as Counter | undefined;
  }

  answer(id: number, request: Uint8Array): Promise<Uint8Array> {
    const respond = this.ends.get(id)?.deref() as Responder | undefined;
    return respond ? respond(request) : Promise.reject(new Error('it has been closed'));
  }

  private load<P extends Payload>(value: unknown, what: string, store: (bytes: Uint8Array) => P): P {
    const { bytes, handles } = pack(value, what);
    const foreign = handles.find((handle) => !this.own.has(handle));
    if (foreign) {
      const { kind } = foreign[HANDLE]();
      throw new ShoalError(
        'INVALID_ARGUMENT',
        `Cannot send ${what}: the ${kind} that it uses belongs to another context.`,
      );
    }
    const payload = store(bytes);
    this.cargo.set(payload, handles);
    return payload;
  }
}
