import type { Service } from 'shoal';
import { checkOptions, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { allFinite } from './mean.js';
import { applyChange, SharedWeights, type Change, type ParameterServer } from './shared-weights.js';
import { startWorkers, totalSteps } from './start-workers.js';
import { checkFinite, figuresOf, type Report, type Worker } from './worker.js';

/** The settings of Hogwild. */
export interface HogwildOptions {
  /** The most steps by which a worker may be ahead of the slowest. The default is no bound. */
  maxStaleness?: number;
  /** Steps between a worker's exchanges with the server, when there are several executors. The default is 1. */
  exchangeEvery?: number;
}

/** Steps in one task. Short tasks let workers share a slot, and limit what a dead executor takes with it. */
const STEPS_PER_TASK = 25;

/**
 * Some worker's recent optimizer state, for one that has lost its own. Adam, begun again from zero at a late step,
 * would take steps several times too long.
 */
interface Spare {
  step: number;
  optimizerState?: Float32Array;
}

/** A new spare is due after this many steps, or sooner while the run is young and the state changes fast. */
const STEPS_PER_SPARE = 500;

interface Task {
  start: number;
  end: number;
  exchangeEvery: number;
  server: ParameterServer;
  spares: Service<void, Spare>;
  givesSpare: boolean;
}

/** Takes the steps from `start` up to `end`, each on the newest weights that this executor has. */
export async function trainAsynchronously(
  worker: Worker,
  { start, end, exchangeEvery, server, spares, givesSpare }: Task,
): Promise<Report & { spare?: Spare }> {
  const { model } = worker;
  const shared = new SharedWeights(server, model.layout, model.weights.length);
  const before = new Float32Array(model.weights.length);
  const fetchWeights = (): void => {
    before.set(shared.weights);
    model.weights.set(before);
  };
  await shared.load();
  fetchWeights();
  if (worker.step !== start) model.optimizerState.set((await spares.call()).optimizerState ?? []);
  worker.step = start;
  let waitedMs = 0;
  const report = await worker.train(end - start, Infinity, async (step) => {
    model.applyGradients(step);
    shared.add(before, model.weights);
    const startMs = performance.now();
    if ((step + 1) % exchangeEvery === 0 && step + 1 < end) await shared.tryExchange();
    waitedMs += performance.now() - startMs;
    fetchWeights();
  });
  await shared.exchange();
  const spare = givesSpare ? worker.save(false) : undefined;
  return { ...report, seconds: report.seconds - waitedMs / 1000, distance: allFinite(shared.weights) ? 0 : NaN, spare };
}

/**
 * Workers apply their updates as they come, with no barrier: to shared memory within an executor, and to a parameter
 * server on the driver between executors (Niu, Recht, Ré and Wright, 2011). The result depends on timing.
 */
export function hogwild(options: HogwildOptions = {}): Strategy {
  checkOptions('hogwild', options, { maxStaleness: rules.positiveCount, exchangeEvery: rules.positiveCount });
  const { maxStaleness = Infinity, exchangeEvery = 1 } = options;

  const strategy: Strategy<{ steps: number[]; spare: Spare }> = {
    name: 'hogwild',
    async *rounds(job) {
      const { context, data } = job;
      const weights = job.weights.slice();
      let syncs = 0;
      const server: ParameterServer = context.service((change: Change | undefined) => {
        if (change) applyChange(weights, change);
        syncs++;
        return weights.slice();
      });
      let spare = job.resumed?.spare ?? { step: 0 };
      const spares = context.service<void, Spare>(() => spare);
      job.defer(() => [server, spares].forEach((service) => service.close()));
      const workers = await startWorkers(job);

      const steps = job.resumed?.steps ?? data.sizes.map(() => 0);
      const running = new Map<number, Promise<void>>();
      const reports: Report[] = [];
      let stopped = false;
      let failure = undefined as { error: unknown } | undefined;
      job.defer(() => ((stopped = true), Promise.all(running.values())));

      /** Gives every idle worker its next steps. It runs again as each task ends, whatever the other workers do. */
      const launch = (): void =>
        steps.forEach((start, index) => {
          const end = Math.min(start + STEPS_PER_TASK, totalSteps(job), Math.min(...steps) + maxStaleness);
          if (stopped || failure || running.has(index) || end <= start) return;
          const givesSpare = end >= spare.step + Math.min(spare.step / 4, STEPS_PER_SPARE);
          const every = context.executors().length > 1 ? exchangeEvery : Infinity;
          const task = { start, end, exchangeEvery: every, server, spares, givesSpare };
          const own = workers.read((worker) => trainAsynchronously(worker, task)).selectPartitions([index]);
          const finish = ([report]: (Report & { spare?: Spare })[]): void => {
            checkFinite(report);
            if (report.examples > 0) spare = report.spare ?? spare;
            reports.push(report);
            steps[index] = end;
            running.delete(index);
            launch();
          };
          running.set(
            index,
            own
              .collect()
              .then(finish)
              .catch((error: unknown) => void (failure ??= { error })),
          );
        });

      for (launch(); running.size > 0 || reports.length > 0;) {
        while (!failure && running.size > 0 && reports.length < steps.length) await Promise.race(running.values());
        // A task that has spoilt the server's weights is about to fail, with its worker's number.
        while (!failure && running.size > 0 && !allFinite(weights)) await Promise.race(running.values());
        if (failure) throw failure.error;
        const round = { ...figuresOf(reports.splice(0)), syncs, weights: weights.slice() };
        const state = { steps: [...steps], spare };
        const epoch = steps.reduce((sum, step) => sum + step) / steps.length / data.plan.stepsPerEpoch;
        syncs = 0;
        yield { ...round, epoch, save: () => state };
      }
    },
  };
  return strategy;
}
