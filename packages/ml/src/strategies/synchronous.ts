import { checkOptionNames, type Broadcast } from 'shoal';
import type { Strategy } from '../training/strategy.js';
import { allFinite, mergeMeans, noMean, type Mean } from './mean.js';
import { startWorkers, totalSteps } from './start-workers.js';
import { checkFinite, figuresOf, type Report, type Worker, type WorkerSnapshot } from './worker.js';

/** Steps in one round of the history. Each of them is a sync. */
const STEPS_PER_ROUND = 20;

/** The mean gradient of some workers. Where a weight is not trained, it holds the mean of that weight instead. */
interface Gradient {
  mean: Mean;
  reports: Report[];
}

/** Takes a step without applying it. The result is a view of the model's own buffer. */
export async function computeGradient(worker: Worker): Promise<Gradient> {
  const report = await worker.train(1, Infinity, () => {});
  const { layout, weights, gradients } = worker.model;
  for (const { trainable, offset, size } of layout) {
    if (!trainable) gradients.set(weights.subarray(offset, offset + size), offset);
  }
  return { mean: report.examples > 0 ? { values: gradients, weight: report.examples } : noMean(), reports: [report] };
}

/** Applies the mean gradient of the step that the worker took last. */
export function applyGradient({ model, step }: Worker, { mean }: Gradient): void {
  model.gradients.set(mean.values);
  for (const { trainable, offset, size } of model.layout) {
    if (trainable) continue;
    model.weights.set(mean.values.subarray(offset, offset + size), offset);
    model.gradients.fill(0, offset, offset + size);
  }
  model.applyGradients(step - 1);
}

/** Merges two workers' gradients into the first. */
export function mergeGradients(first: Gradient, second: Gradient): Gradient {
  return { mean: mergeMeans(first.mean, second.mean), reports: [...first.reports, ...second.reports] };
}

/**
 * At every step, the workers all-reduce their gradients and each applies the mean. K workers with batches of B train
 * as one worker with batches of K × B.
 */
export function synchronous(options: Record<string, never> = {}): Strategy {
  checkOptionNames('synchronous', options, []);
  // The workers are all alike between steps, so one snapshot serves for each.
  const strategy: Strategy<WorkerSnapshot> = {
    name: 'synchronous',
    async *rounds(job) {
      const { resumed, data } = job;
      const workers = await startWorkers(job, resumed && data.sizes.map(() => resumed));
      const readFirst = async <T>(look: (worker: Worker) => T): Promise<T> =>
        (await workers.read(look).selectPartitions([0]).collect())[0];

      for (let step = resumed?.step ?? 0; step < totalSteps(job);) {
        const steps = Math.min(STEPS_PER_ROUND, totalSteps(job) - step);
        const reports: Report[] = [];
        let gradient: Broadcast<Gradient> | undefined;
        for (const end = step + steps; step < end; step++) {
          const previous = gradient;
          gradient = await workers
            .step((worker) => {
              if (previous) applyGradient(worker, previous.value);
              return computeGradient(worker);
            })
            .allReduce(mergeGradients);
          gradient.value.reports.forEach(checkFinite);
          reports.push(...gradient.value.reports);
        }

        const last = gradient!;
        await workers.step((worker) => applyGradient(worker, last.value)).count();
        const weights = await readFirst((worker) => worker.model.weights.slice());
        checkFinite({ ...reports[0], distance: allFinite(weights) ? 0 : NaN });
        const epoch = step / data.plan.stepsPerEpoch;
        const save = () => readFirst((worker) => worker.save(false));
        yield { ...figuresOf(reports), epoch, syncs: steps, period: 1, weights, save };
      }
    },
  };
  return strategy;
}
