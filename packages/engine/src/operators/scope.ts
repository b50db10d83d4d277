import type { RowBuffer } from '../storage/row-buffer.js';
import type { Payload, ShuffleRequest } from '../transport/messages.js';
import type { Stream, Wait } from './stream.js';

/** The map outputs that one executor holds for a reduce task. */
export interface ShuffleSource extends ShuffleRequest {
  executorId: string;
  address: string;
}

/** A map output that `keepValue` made. */
export interface KeptValue {
  source: ShuffleSource;
  map: number;
  size: number;
}

/** What an operator has to hand while it computes one partition. */
export interface Scope {
  readonly id: number;
  readonly partition: number;
  /** The partitions that this one is computed from. Nothing runs until one is iterated. */
  readonly parents: readonly Stream[];
  /** How much the operator may hold in memory before it spills. */
  readonly budgetBytes: number;
  /** Whether the task's rows may be ones that a cache or a state holds on to. */
  readonly sharesRows: boolean;
  bytesOf(payload: Payload): Uint8Array;
  /** A fresh copy of a function or value from the driver, whose accumulators count for this partition. */
  unpack<T>(payload: Payload): T;
  /** Runs `work` in a scope whose accumulators count for the dataset `id`. */
  countAs<T>(id: number, work: (scope: Scope) => Generator<Wait, T>): Generator<Wait, T>;
  /** Throws once the task has been cancelled. Cheap enough to call for every row. */
  checkCancelled(): void;
  /** A new path, which is removed when the task ends. */
  scratchPath(): string;
  /** A buffer that is removed when the task ends. */
  buffer(): RowBuffer;
  /** Where a map partition's output lies on this executor. */
  shufflePath(shuffle: number, map: number): string;
  /** Copies each source that is on another executor to a file of frames. Undefined stands for this executor. */
  download(sources: readonly ShuffleSource[]): (string | undefined)[];
  /** Keeps rows in the executor's memory as this partition's map output, and gives their size in bytes. */
  keepValue(rows: unknown[]): number;
  /** Copies of such outputs, wherever they lie. Their typed arrays last only as long as the task. */
  copyValues(wanted: readonly KeptValue[]): unknown[][];
  /** Ends the task so that the driver has the source's map outputs made again. */
  loseSource(source: ShuffleSource, cause: unknown): never;
  /** Ends the task so that the driver has the partition's cache entry or state made again. */
  loseKept(id: number): never;
  /** Tells the driver that this slot has the partition of a dataset, or its state as of a step. */
  keep(id: number, version: number): void;
}
