// What the scheduler is told, and what it answers.

/** One partition of a dataset. */
export interface Part<V extends Vertex = Vertex> {
  vertex: V;
  partition: number;
}

/** A dataset, as far as scheduling goes. */
export interface Vertex {
  readonly id: number;
  readonly partitions: number;
  /** Its partitions stay in the slot that computed them: as a cache, or as state, which must not run twice at once. */
  readonly keeps?: 'cache' | 'state';
  /** The partitions that are computed in the same task as this one. */
  parents(partition: number): readonly Part[];
  /** The dataset whose partitions write the shuffle that this one reads. */
  readonly shuffle?: Vertex;
}

/** A partition that a slot holds. For state, `version` is the last step that was applied. */
export interface Kept {
  id: number;
  partition: number;
  version: number;
}

/** A partition that a task needs. If the slot has it, `version` is set and its parents are left out. */
export interface Input extends Part {
  version?: number;
}

export type Outcome =
  | { kind: 'done' }
  /** The task's code threw. A `final` error would only happen again. */
  | { kind: 'threw'; final: boolean }
  /** The slot's thread or the whole executor died under the task. */
  | { kind: 'crashed'; reason: string }
  | { kind: 'notKept'; id: number; partition: number }
  | { kind: 'notFetched'; shuffle: number; executor: string; reason: string }
  | { kind: 'killed' };

export type SchedulerEvent =
  | { kind: 'jobSubmitted'; job: number; vertex: Vertex; partitions: readonly number[] }
  | { kind: 'jobCancelled'; job: number }
  | { kind: 'executorJoined'; executor: string; slots: number }
  | { kind: 'executorLost'; executor: string; reason: string }
  | { kind: 'taskEnded'; launch: number; outcome: Outcome; kept: readonly Kept[] }
  | { kind: 'released'; ids: readonly number[] }
  /** The only way in which time passes. */
  | { kind: 'tick'; elapsedMs: number };

/** One attempt at one task. The stage is the dataset that the task computes. */
export interface Launch {
  id: number;
  job: number;
  stage: Vertex;
  partition: number;
  attempt: number;
  executor: string;
  slot: number;
}

export type Failure =
  | { kind: 'task'; launch: Launch; attempts: number; outcome: Outcome }
  | { kind: 'noExecutors'; waitedMs: number }
  | { kind: 'cancelled' };

export type Command =
  /** The first input is the task's own partition. */
  | { kind: 'launch'; launch: Launch; inputs: readonly Input[] }
  | { kind: 'kill'; launch: Launch }
  /** This attempt's result is the one that counts. */
  | { kind: 'accept'; launch: Launch }
  | { kind: 'drop'; executor: string; slot: number; id: number; partition: number }
  | { kind: 'stageStarted'; job: number; stage: Vertex; tasks: number }
  | { kind: 'jobEnded'; job: number; failure?: Failure };

export interface SchedulerSettings {
  maxAttempts: number;
  speculation: boolean;
  executorWaitMs: number;
}
