import type { Broadcast, Resident } from 'shoal';
import type { Round, RoundFigures, TrainingJob } from '../training/strategy.js';
import { distance, mergeMeans, noMean, type Mean, type Norm } from './mean.js';
import { startWorkers, totalSteps } from './start-workers.js';
import { checkFinite, figuresOf, type Report, type Worker, type WorkerSnapshot } from './worker.js';

/**
 * What becomes of each worker's momentum and other optimizer state at a sync: it stays `local`, is averaged with the
 * weights, which doubles or triples the bytes sent, or is `reset` to zero.
 */
export type OptimizerStateMode = 'local' | 'average' | 'reset';

/** What a checkpoint holds for the averaging strategies. `Own` is the strategy's own part. */
export interface AveragingState<Own> {
  step: number;
  unshared: number[];
  workers: WorkerSnapshot[];
  own: Own;
}

/** A mean that some workers are to take on, before they next do anything else. */
interface Handout {
  mean: Broadcast<Mean>;
  members: readonly number[];
  mode: OptimizerStateMode;
}

/** A worker's model, to be merged with the others'. It may be a view: `allReduce` merges only into copies. */
export function contribute({ model }: Worker, weight: number, mode: OptimizerStateMode): Mean {
  if (weight === 0) return noMean();
  if (mode !== 'average') return { values: model.weights, weight };
  const values = new Float32Array(model.weights.length + model.optimizerState.length);
  values.set(model.weights);
  values.set(model.optimizerState, model.weights.length);
  return { values, weight };
}

/** Takes on a mean, if it is meant for this worker. */
export function receive({ index, model }: Worker, handout: Handout | undefined): void {
  if (!handout?.members.includes(index)) return;
  const { values } = handout.mean.value;
  model.weights.set(values.subarray(0, model.weights.length));
  if (handout.mode === 'average') model.optimizerState.set(values.subarray(model.weights.length));
  if (handout.mode === 'reset') model.optimizerState.fill(0);
}

/** The driver's handle on workers that train models of their own and now and then average them. */
export class LocalModels<Own> {
  readonly everyone: readonly number[];
  /** The steps that each worker has taken. When rounds are timed, it is their mean. */
  private step: number;
  /** The examples that each worker has seen since all last shared one model, which is its weight in an average. */
  private unshared: number[];
  /** That last shared model. */
  private reference: Broadcast<Mean>;
  private handout: Handout | undefined;

  private constructor(
    private readonly job: TrainingJob<AveragingState<Own>>,
    private readonly workers: Resident<Worker>,
    private readonly mode: OptimizerStateMode,
    private readonly norm: Norm,
    reference: Broadcast<Mean>,
  ) {
    this.everyone = [...job.data.sizes.keys()];
    this.step = job.resumed?.step ?? 0;
    this.unshared = job.resumed?.unshared ?? this.everyone.map(() => 0);
    this.reference = reference;
  }

  static async start<Own>(
    job: TrainingJob<AveragingState<Own>>,
    mode: OptimizerStateMode,
    norm: Norm = 'l1',
  ): Promise<LocalModels<Own>> {
    const first = job.context.broadcast<Mean>({ values: job.weights, weight: 0 });
    return new LocalModels(job, await startWorkers(job, job.resumed?.workers, first), mode, norm, first);
  }

  get remainingSteps(): number {
    return Math.max(0, Math.ceil(totalSteps(this.job) - this.step));
  }

  /** Each worker trains alone, and reports its distance from the last shared model. No weights move. */
  async train({ steps, seconds }: { steps: number; seconds?: number }): Promise<Report[]> {
    const reports = await this.runSteps(Math.min(steps, this.remainingSteps), seconds);
    const busy = reports.filter(({ worker }) => this.job.data.sizes[worker] > 0);
    this.step += busy.reduce((sum, report) => sum + report.steps, 0) / busy.length;
    return reports;
  }

  /** The worker with the most rows trains while the others wait. These steps come on top of the run's epochs. */
  warmUp(steps: number): Promise<Report[]> {
    const { sizes } = this.job.data;
    return this.runSteps(steps, undefined, sizes.indexOf(Math.max(...sizes)));
  }

  /** The mean of the members' models, by all-reduce. Nothing changes until it is shared. */
  average(members = this.everyone, mode = this.mode): Promise<Broadcast<Mean>> {
    const weights = this.unshared.map((examples, worker) => (members.includes(worker) ? examples : 0));
    const { handout } = this;
    return this.workers
      .read((worker) => {
        // Receiving twice is harmless, so doing it early here does not upset the replay of steps.
        receive(worker, handout);
        return contribute(worker, weights[worker.index], mode);
      })
      .allReduce(mergeMeans);
  }

  /** How far a mean lies from the last shared model. */
  distanceOf(mean: Broadcast<Mean>): number {
    return distance(this.weightsOf(mean), this.reference.value.values, this.norm);
  }

  /** Gives the members a mean. If they are everyone, it becomes the shared model. */
  share(mean: Broadcast<Mean>, members = this.everyone): void {
    this.handout = { mean, members, mode: this.mode };
    if (members.length < this.everyone.length) return;
    // The executors can put the next mean in its memory. A replay would fetch it again.
    this.reference.unpersist();
    this.reference = mean;
    this.unshared = this.everyone.map(() => 0);
  }

  /** The round that ends here. */
  round(reports: Report[], figures: Pick<RoundFigures, 'syncs' | 'threshold'>, own: Own): Round<AveragingState<Own>> {
    const inSync = this.unshared.every((examples) => examples === 0);
    return {
      ...figuresOf(reports),
      ...figures,
      epoch: this.step / this.job.data.plan.stepsPerEpoch,
      period: Math.max(...reports.map((report) => report.steps)),
      divergence: Math.max(...reports.map((report) => report.distance!)),
      weights: this.weightsOf(this.reference),
      currentWeights: inSync ? undefined : async () => this.weightsOf(await this.average(this.everyone, 'local')),
      save: async () => ({ step: this.step, unshared: this.unshared, workers: await this.snapshots(!inSync), own }),
    };
  }

  private async runSteps(steps: number, seconds: number | undefined, only?: number): Promise<Report[]> {
    const { handout, reference, norm } = this;
    const reports = await this.workers
      .step(async (worker): Promise<Report> => {
        receive(worker, handout);
        const waits = only !== undefined && only !== worker.index;
        const report = await worker.train(waits ? 0 : steps, seconds);
        if (waits) worker.step += steps;
        return { ...report, distance: distance(worker.model.weights, reference.value.values, norm) };
      })
      .collect();
    this.handout = undefined;
    reports.forEach(checkFinite);
    this.unshared = this.unshared.map((examples, worker) => examples + reports[worker].examples);
    return reports;
  }

  private async snapshots(withWeights: boolean): Promise<WorkerSnapshot[]> {
    const { handout } = this;
    const saved = this.workers.read((worker) => {
      receive(worker, handout);
      return worker.save(withWeights);
    });
    // One job each, as together a large model's snapshots may be more than a job may return.
    return Promise.all(this.everyone.map(async (worker) => (await saved.selectPartitions([worker]).collect())[0]));
  }

  private weightsOf(mean: Broadcast<Mean>): Float32Array {
    return mean.value.values.subarray(0, this.job.weights.length);
  }
}
