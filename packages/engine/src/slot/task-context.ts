import { ShoalError } from '../errors.js';

/** What a running task can learn about itself, and what its executor lends it. */
export interface TaskContext {
  readonly job: number;
  readonly stage: number;
  readonly partition: number;
  /** Counted from 0. */
  readonly attempt: number;
  readonly executorId: string;
  /** A private folder that lasts as long as the slot. */
  readonly scratchFolder: string;
  /**
   * Memory that all the slots of this executor share, zero at first. There is one buffer for each `owner`, a
   * broadcast or a service, and it is freed with it.
   */
  sharedBuffer(owner: { readonly id: number }, byteLength: number): SharedArrayBuffer;
  /**
   * For a native library that only one thread of a process may ever load. It sets `environment` for the whole process,
   * and from then on the loss of this slot's thread ends the executor. It gives false, and does nothing, if the
   * executor has other slots.
   */
  claimProcess(environment?: Readonly<Record<string, string>>): boolean;
}

let current: TaskContext | undefined;

export function setCurrentTask(task: TaskContext | undefined): void {
  current = task;
}

/** The task that is calling, like Spark's `TaskContext.get()`. */
export function currentTask(): TaskContext {
  if (current) return current;
  throw new ShoalError('INVALID_ARGUMENT', 'currentTask() works only in a function that runs on an executor.');
}
