/** An executor that is taking part. */
export interface ExecutorInfo {
  id: string;
  host: string;
  pid: number;
  slots: number;
  /** Its `executorMemory`. */
  memoryBytes: number;
}

/** One attempt at a task. */
export interface TaskInfo {
  job: number;
  stage: number;
  partition: number;
  attempt: number;
  executorId: string;
  slot: number;
}

/** What a context is doing, as `Context.on` reports it. */
export type EngineEvent =
  | { kind: 'executorJoined'; executor: ExecutorInfo }
  | { kind: 'executorLost'; executorId: string; reason: string }
  | { kind: 'heartbeat'; executorId: string; residentBytes: number }
  /** `name` is the action's. `dataset` is what `setName` gave the nearest dataset that it computes from. */
  | { kind: 'jobStarted'; job: number; name: string; dataset?: string }
  | { kind: 'jobEnded'; job: number; error?: string }
  /** It comes again, with the number of tasks to be redone, when a stage's output has been lost. */
  | { kind: 'stageStarted'; job: number; stage: number; name: string; dataset?: string; tasks: number }
  | ({ kind: 'taskStarted'; /** The size of the task as it was sent. */ bytes: number } & TaskInfo)
  | ({
      kind: 'taskEnded';
      /** `'inputLost'` means that it runs again once its input has been made again. */
      outcome: 'done' | 'failed' | 'killed' | 'inputLost';
      computeMs: number;
      /** The size of the slot's cache afterwards. */
      cachedBytes: number;
      error?: { message: string; stack: string };
    } & TaskInfo);

/** Totals since the context started. */
export interface ContextMetrics {
  jobs: number;
  /** Attempts that were started. */
  tasks: number;
  executorsLost: number;
  /** Bytes that went from any process to another, apart from snapshots. */
  bytesSent: number;
  /** The part of `bytesSent` that went to or from the driver. */
  driverBytes: number;
  /** Bytes of resident state that the driver fetched for recovery. */
  snapshotBytes: number;
}
