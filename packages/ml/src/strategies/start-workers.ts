import type { Broadcast, Resident } from 'shoal';
import type { TrainingJob } from '../training/strategy.js';
import { createWorker, type Worker, type WorkerSnapshot } from './worker.js';

/** The steps of each worker in a whole run. */
export function totalSteps({ epochs, data }: TrainingJob): number {
  return Math.max(1, Math.round(epochs * data.plan.stepsPerEpoch));
}

/**
 * Puts a worker with its rows and `job.weights` in a slot for each partition of the job's data, for as long as the run
 * lasts. When resuming, `snapshots` has what each worker's `save` gave.
 */
export async function startWorkers(
  job: TrainingJob,
  snapshots?: readonly WorkerSnapshot[],
  weights: Broadcast<{ values: Float32Array }> = job.context.broadcast({ values: job.weights }),
): Promise<Resident<Worker>> {
  const { plan, pieces } = job.data;
  const { createLocal } = job.architecture;
  // Each worker fetches its own snapshot, where a broadcast would send everyone's to every executor.
  const resumed = snapshots && job.context.service((worker: number) => snapshots[worker]);
  const workers = pieces.resident({
    create: async (rows, index) => {
      const worker = await createWorker(index, rows, plan, createLocal, weights.value.values);
      if (resumed) worker.restore(await resumed.call(index));
      return worker;
    },
    save: (worker) => worker.save(),
    restore: (worker, snapshot) => worker.restore(snapshot),
    dispose: (worker) => worker.dispose(),
  });
  job.defer(() => resumed?.close());
  job.defer(() => workers.release());
  await workers.read(() => 0).count();
  job.ready();
  return workers;
}
