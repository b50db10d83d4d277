// Resident state, as its slot sees it.
import { decodeFrames } from '../storage/frames.js';
import type { Payload } from '../transport/messages.js';
import { RowIterator } from './row-iterator.js';
import type { Scope } from './scope.js';
import { drain, settle, type Stream, type Wait } from './stream.js';

/** How a partition's state is made, saved and freed. */
export interface ResidentOptions<T, S, Snapshot = unknown> {
  /** Builds the state from the partition's rows. It runs again if the slot is lost. */
  create: (rows: IterableIterator<T>, partition: number) => S | PromiseLike<S>;
  /** What steps have changed. Without `save` and `restore`, recovery replays every step from the start. */
  save?: (state: S) => Snapshot;
  /** Brings a state that is fresh from `create` to where it was when saved. */
  restore?: (state: S, snapshot: Snapshot) => unknown;
  /** Frees what the garbage collector cannot. */
  dispose?: (state: S) => void;
}

interface Holder extends Omit<ResidentOptions<unknown, unknown>, 'create'> {
  state: unknown;
  /** The id of the last step that was applied, or 0. */
  version: number;
  /** What that step returned. */
  result: unknown;
}

/** This slot's states, by resident id and partition. */
const holders = new Map<number, Map<number, Holder>>();

/** Frees the state of one partition, or of all. */
export function dropState(id: number, partition?: number): void {
  const partitions = holders.get(id);
  for (const [index, holder] of partitions ?? []) {
    if (partition !== undefined && index !== partition) continue;
    partitions!.delete(index);
    try {
      holder.dispose?.(holder.state);
    } catch (error) {
      console.error('Disposing of a resident state failed:', error);
    }
  }
  if (partitions?.size === 0) holders.delete(id);
}

export function* createState(scope: Scope, args: { options: Payload }): Stream {
  const { create, ...hooks } = scope.unpack<ResidentOptions<unknown, unknown>>(args.options);
  dropState(scope.id, scope.partition);
  const rows = yield* RowIterator.open(scope, scope.parents[0]);
  try {
    const state = yield* settle(create(rows, scope.partition));
    if (!holders.has(scope.id)) holders.set(scope.id, new Map());
    holders.get(scope.id)!.set(scope.partition, { ...hooks, state, version: 0, result: undefined });
  } finally {
    rows.close();
  }
}

type Visit = (state: unknown, partition: number) => unknown;

export interface StepArgs {
  resident: number;
  /** The version that the state must have when the task starts. */
  from: number;
  snapshot?: { version: number; frames: Payload };
  steps: { version: number; fn: Payload }[];
  /** The row to give: what the last step returned, a snapshot, or what a function makes of the state. */
  output: 'result' | 'snapshot' | Payload;
}

function* advance(scope: Scope, holder: Holder, { snapshot, steps }: StepArgs): Generator<Wait, void> {
  if (snapshot) {
    const [[saved, result]] = decodeFrames(scope.bytesOf(snapshot.frames));
    yield* settle(holder.restore!(holder.state, saved));
    Object.assign(holder, { version: snapshot.version, result });
  }
  for (const { version, fn } of steps) {
    scope.checkCancelled();
    // A step counts in accumulators as a dataset of its own, so that replaying it adds nothing.
    holder.result = yield* scope.countAs(version, (own) =>
      settle(own.unpack<Visit>(fn)(holder.state, scope.partition)),
    );
    holder.version = version;
  }
}

export function* stepState(scope: Scope, args: StepArgs): Stream {
  const { resident, from, output } = args;
  yield* drain(scope.parents[0], () => {});
  const holder = holders.get(resident)?.get(scope.partition);
  if (holder?.version !== from) return scope.loseKept(resident);

  let whole = false;
  try {
    yield* advance(scope, holder, args);
    whole = true;
  } finally {
    // A step that stopped halfway has left the state in no known version.
    if (whole) scope.keep(resident, holder.version);
    else dropState(resident, scope.partition);
  }
  if (output === 'result') yield [holder.result];
  else if (output === 'snapshot') yield [yield* settle(holder.save!(holder.state)), holder.result];
  else yield [yield* settle(scope.unpack<Visit>(output)(holder.state, scope.partition))];
}
