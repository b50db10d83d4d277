// What a run would cost on K machines with one worker each. The latency benchmark checks it against real runs.
import { bestPeriod } from 'shoal/ml';

/** What a short run measured. */
export interface Trial {
  workers: number;
  examples: number;
  batchSize: number;
  epochs: number;
  modelBytes: number;
  stepSeconds: number;
  syncSeconds: number;
  /** The driver's own time for each task. */
  taskSeconds: number;
  /** How far the farthest worker went from the shared model in `period` steps, as a share of that model's L1 norm. */
  drift: number;
  period: number;
}

/** The links between machines, beyond what the trial had. */
export interface Network {
  /** One way. */
  latencyMs: number;
  gigabitsPerSecond: number;
}

/** The length and speed of a run. */
export interface Run {
  seconds: number;
  examplesPerSecond: number;
}

/** The prediction for one number of workers. Its own `Run` is that of periodic averaging at `period`. */
export interface Forecast extends Run {
  workers: number;
  period: number;
  syncSeconds: number;
  drift: number;
  synchronous: Run;
}

/** Of the engine's all-reduce. */
const FAN_IN = 4;

/** What one average waits for in turn: round trips, and copies of the model through one machine's link. */
function criticalPath(workers: number): { trips: number; copies: number; tasks: number } {
  // One trip trains, one offers the models, and one brings the mean to the driver.
  const path = { trips: 3, copies: 1, tasks: 2 * workers };
  for (let left = workers; left > 1; left = Math.ceil(left / FAN_IN)) {
    // A level of the tree starts its tasks, and each of them fetches the others' models.
    path.trips += 2;
    path.copies += Math.min(FAN_IN, left) - 1;
    path.tasks += Math.ceil(left / FAN_IN);
  }
  if (workers > 1) {
    // Executors ask where the mean is while the driver fetches it, and then fetch it themselves. It streams down a
    // binary tree, with a one-way delay for each level.
    path.trips += 1 + (Math.floor(Math.log2(workers)) - 1) / 2;
    path.copies += Math.min(2, workers - 1);
  }
  return path;
}

function syncSecondsOf(trial: Trial, { latencyMs, gigabitsPerSecond }: Network, workers: number): number {
  const [measured, { trips, copies, tasks }] = [criticalPath(trial.workers), criticalPath(workers)];
  const handling = Math.max(0, trial.syncSeconds - measured.tasks * trial.taskSeconds) / measured.copies;
  const wire = (8 * trial.modelBytes) / (gigabitsPerSecond * 1e9);
  return copies * (handling + wire) + tasks * trial.taskSeconds + (trips * 2 * latencyMs) / 1000;
}

/** With C the time of a step and S of a sync, M rounds of τ steps take (τC + S)M. */
export function forecast(trial: Trial, network: Network, workers: number): Forecast {
  const { stepSeconds, batchSize } = trial;
  const examples = trial.examples * trial.epochs;
  const steps = Math.ceil(trial.epochs * Math.ceil(trial.examples / workers / batchSize));
  const syncSeconds = syncSecondsOf(trial, network, workers);
  const period = bestPeriod(stepSeconds, syncSeconds, steps);
  const runWith = (syncs: number, eachSeconds: number): Run => {
    const seconds = steps * stepSeconds + syncs * eachSeconds;
    return { seconds, examplesPerSecond: examples / seconds };
  };
  return {
    workers,
    period,
    syncSeconds,
    // Workers part ways much as random walks do.
    drift: trial.drift * Math.sqrt(period / trial.period),
    ...runWith(Math.ceil(steps / period), syncSeconds),
    // Its step and its offer are one task, which saves a round trip.
    synchronous: runWith(steps, syncSeconds - (2 * network.latencyMs) / 1000),
  };
}
