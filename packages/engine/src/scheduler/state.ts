// The scheduler's records.
import type { Launch, Vertex } from './messages.js';

export interface Job {
  readonly id: number;
  /** By the id of the dataset that each computes. */
  readonly stages: Map<number, Stage>;
  readonly result: Vertex;
  /** Once set, the job's tasks are passed over wherever they are still queued. */
  ended: boolean;
}

export interface Stage {
  readonly job: Job;
  readonly vertex: Vertex;
  /** Tasks that are not done. While it is above 0, no more are added. */
  open: number;
  /** Tasks of other stages that need this one's shuffle. They are placed again when `open` reaches 0. */
  waiting: Task[];
  /** The attempts so far at each partition, which go on counting when lost output is made again. */
  readonly attempts: Map<number, number>;
  readonly durationsMs: number[];
}

/** A task that is not done is in exactly one queue or waiting list, or else has a running attempt. */
export interface Task {
  readonly stage: Stage;
  readonly partition: number;
  readonly running: Set<Attempt>;
  done: boolean;
  /** Attempts that threw or crashed. */
  failures: number;
  crashes: number;
  /** Attempts that found an input gone. That is no fault of the task, but it must not go on for ever. */
  misses: number;
  queuedAtMs: number;
}

export interface Attempt {
  readonly launch: Launch;
  readonly task: Task;
  readonly slot: Slot;
  readonly startedAtMs: number;
  readonly usesState: boolean;
}

export interface Slot {
  readonly executor: string;
  readonly index: number;
  /** Tasks whose input is kept here. */
  readonly queue: Queue<Task>;
  /** Stays set after a kill, until the executor says that the attempt has ended. */
  running?: Attempt;
  /** How long its queue has waited in all while some other slot was idle. */
  overloadedMs: number;
}

/** A queue whose `shift` takes constant time at any length, which an array's does not. */
export class Queue<T> {
  private front: T[] = [];
  private back: T[] = [];

  get length(): number {
    return this.front.length + this.back.length;
  }

  push(item: T): void {
    this.back.push(item);
  }

  unshift(item: T): void {
    this.front.push(item);
  }

  peek(): T | undefined {
    return this.front.at(-1) ?? this.back[0];
  }

  shift(): T | undefined {
    if (this.front.length === 0) [this.front, this.back] = [this.back.reverse(), this.front];
    return this.front.pop();
  }
}
