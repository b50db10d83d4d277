import { threadId } from 'node:worker_threads';
import { currentTask, ShoalError } from 'shoal';
import type { LocalModel } from '../model/architecture.js';
import { deriveSeed } from '../random.js';
import { Batches, type BatchPlan } from '../rows/batches.js';
import type { Piece } from '../rows/deal.js';

/** What one worker did in a stretch of steps. */
export interface Report {
  worker: number;
  /** Workers in one slot take turns, so their times add up. */
  slot: string;
  steps: number;
  examples: number;
  /** The sum of the losses of those examples. */
  lossSum: number;
  seconds: number;
  /** The mean time of a step, leaving out the first, which may have recorded the model. */
  stepSeconds: number;
  /** From the last shared model. It is NaN or infinite if a weight is. */
  distance?: number;
}

/** All that steps change. Without `weights`, the worker has the shared model. */
export interface WorkerSnapshot {
  step: number;
  weights?: Float32Array;
  optimizerState: Float32Array;
}

/** One logical worker, resident in a slot: its rows, its copy of the model, and how far it has come. */
export class Worker {
  /** The number of the next step, which decides its rows, its dropout and its learning rate. */
  step = 0;

  constructor(
    readonly index: number,
    readonly model: LocalModel,
    private readonly batches: Batches,
    private readonly seed: number,
  ) {}

  /**
   * Takes up to `steps` steps, and none more after `seconds` or a loss that is not finite. `update` is called with
   * the gradients of each step in the model, and by default applies them.
   */
  async train(
    steps: number,
    seconds = Infinity,
    update: (step: number) => unknown = (step) => this.model.applyGradients(step),
  ): Promise<Report> {
    const slot = `${currentTask().executorId}/${threadId}`;
    const report = { worker: this.index, slot, steps: 0, examples: 0, lossSum: 0, seconds: 0, stepSeconds: 0 };
    const startMs = performance.now();
    let firstSeconds = 0;
    while (report.steps < steps && report.seconds < seconds && Number.isFinite(report.lossSum)) {
      const batch = await this.batches.at(this.step);
      if (batch) {
        const loss = this.model.computeGradients(batch, deriveSeed(this.seed, 5, this.index, this.step));
        report.lossSum += loss * batch.rows.length;
        report.examples += batch.rows.length;
        if (Number.isFinite(loss)) await update(this.step);
      }
      this.step++;
      report.seconds = (performance.now() - startMs) / 1000;
      if (++report.steps === 1) firstSeconds = report.seconds;
    }
    report.stepSeconds = report.steps > 1 ? (report.seconds - firstSeconds) / (report.steps - 1) : report.seconds;
    return report;
  }

  save(withWeights = true): WorkerSnapshot {
    const { weights, optimizerState } = this.model;
    return {
      step: this.step,
      weights: withWeights ? weights.slice() : undefined,
      optimizerState: optimizerState.slice(),
    };
  }

  restore({ step, weights, optimizerState }: WorkerSnapshot): void {
    this.step = step;
    if (weights) this.model.weights.set(weights);
    this.model.optimizerState.set(optimizerState);
  }

  dispose(): void {
    this.batches.close();
    this.model.dispose();
  }
}

/** Makes a worker from its rows, with the given weights. */
export async function createWorker(
  index: number,
  pieces: Iterable<Piece>,
  plan: BatchPlan,
  createLocal: () => LocalModel | Promise<LocalModel>,
  weights: Float32Array,
): Promise<Worker> {
  const batches = new Batches(pieces, plan, index);
  try {
    const model = await createLocal();
    model.weights.set(weights);
    return new Worker(index, model, batches, plan.seed);
  } catch (error) {
    batches.close();
    throw error;
  }
}

/** Refuses a report whose loss or weights are not finite. `train` adds the round. */
export function checkFinite({ worker, lossSum, distance = 0 }: Report): void {
  if (!Number.isFinite(lossSum)) throw new ShoalError('DIVERGED', `the loss of worker ${worker} is ${lossSum}.`);
  if (!Number.isFinite(distance)) throw new ShoalError('DIVERGED', `a weight of worker ${worker} is not finite.`);
}

/** The figures of a round that follow from its reports. */
export function figuresOf(reports: readonly Report[]): { examples: number; loss: number; computeSeconds: number } {
  const slotSeconds = new Map<string, number>();
  let [examples, lossSum] = [0, 0];
  for (const report of reports) {
    slotSeconds.set(report.slot, (slotSeconds.get(report.slot) ?? 0) + report.seconds);
    examples += report.examples;
    lossSum += report.lossSum;
  }
  return { examples, loss: lossSum / Math.max(1, examples), computeSeconds: Math.max(0, ...slotSeconds.values()) };
}
