// What the page draws. It is plain JSON of bounded size, and times are milliseconds since the run began.

/** How something stands. `unfinished` is for a log that ends without saying. */
export type Status = 'running' | 'done' | 'failed' | 'cancelled' | 'unfinished';

/** One run of a command. */
export interface RunView {
  /** The path that `shoal report` was given for it. */
  name?: string;
  title: string;
  startedAt: string;
  elapsedMs: number;
  status: Status;
  totals: { jobs: number; tasks: number; failedTasks: number; bytesSent: number; executorsLost: number };
  executors: ExecutorView[];
  /** These four hold the latest only, oldest first. */
  jobs: JobView[];
  tasks: TaskView[];
  failures: FailureView[];
  trainings: TrainingView[];
}

/** An executor, present or past. */
export interface ExecutorView {
  id: string;
  host: string;
  pid: number;
  state: 'alive' | 'lost' | 'stopped';
  startMs: number;
  endMs?: number;
  tasks: number;
  busyMs: number;
  memoryBytes: number;
  residentBytes: number;
  /** For each slot, after its latest task. */
  cachedBytes: number[];
}

/** An action, with the stages that it ran. */
export interface JobView {
  id: string;
  name: string;
  dataset?: string;
  status: Status;
  startMs: number;
  endMs?: number;
  stages: StageView[];
}

/** A stage, as one job ran it. Tasks that are redone count again. */
export interface StageView {
  id: number;
  name: string;
  dataset?: string;
  tasks: number;
  done: number;
  failed: number;
  computeMs: number;
  slowestMs: number;
  /** Of its first task to start, and its latest to end. */
  startMs?: number;
  endMs?: number;
}

/** One attempt at a task. */
export interface TaskView {
  job: string;
  stage: string;
  partition: number;
  attempt: number;
  executor: string;
  slot: number;
  startMs: number;
  /** Missing while it runs. */
  endMs?: number;
  outcome?: 'done' | 'failed' | 'killed' | 'inputLost';
}

/** Something that went wrong, `count` times in the same way. */
export interface FailureView {
  id: number;
  ms: number;
  place: string;
  message: string;
  stack: string;
  count: number;
}

/** One call of `train`. */
export interface TrainingView {
  id: number;
  status: Status;
  strategy: string;
  backend: string;
  workers: number;
  weightCount: number;
  /** Missing if only time ends the run. */
  epochs?: number;
  points: Point[];
  /** What one sync sends, once there has been a round without one. */
  syncBytes?: number;
  /** The final model's scores. */
  scores: Partial<Record<'train' | 'validation' | 'test', Record<string, number>>>;
}

/** The state after a round. In a long run, one point stands for several rounds. */
export interface Point {
  /** From here to `overhead`, totals since the training began. */
  round: number;
  epoch: number;
  examples: number;
  syncs: number;
  /** Rounds in which no weights moved. */
  quietRounds: number;
  bytesSent: number;
  executorsLost: number;
  compute: number;
  driver: number;
  overhead: number;
  /** The mean over the point's rounds. */
  loss: number;
  /** The largest among the point's rounds, with that round's threshold. */
  divergence?: number;
  threshold?: number;
  /** The strategy's own measures, and the validation scores. The latest among the point's rounds. */
  metrics?: Record<string, number>;
  validation?: Record<string, number>;
}

/** What a page is given: a report's runs, or nothing if it is to ask the driver. */
export type PageData = RunView[] | null;
