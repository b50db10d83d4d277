import { ShoalError, type ErrorCode } from 'shoal';
import type { Metrics } from '../metrics/metrics.js';
import type { Model } from '../model/model.js';
import type { Checkpoints, Progress } from './checkpoints.js';
import type { RoundMeter, RoundRecord } from './history.js';
import type { TrainOptions } from './options.js';
import { Stopping, type StopReason } from './stopping.js';
import type { Round } from './strategy.js';

/** A run that ended early, because it diverged (`DIVERGED`) or its signal fired (`CANCELLED`). */
export class TrainingError extends ShoalError {
  constructor(
    code: ErrorCode,
    message: string,
    /** The last good model. */
    readonly model: Model,
    /** The rounds that were completed. */
    readonly history: RoundRecord[],
  ) {
    super(code, message);
  }
}

interface Surroundings {
  options: TrainOptions;
  meter: RoundMeter;
  checkpoints: Checkpoints | undefined;
  validate: ((weights: Float32Array) => Promise<Metrics>) | undefined;
  modelOf: (weights: Float32Array) => Model;
}

/** What every strategy shares: it records, validates, checkpoints and stops the rounds that a strategy yields. */
export class RoundLoop {
  private readonly stopping: Stopping;
  /** Absent until this process has run a round. */
  private round: Round | undefined;

  constructor(
    private readonly around: Surroundings,
    private readonly progress: Progress,
  ) {
    this.stopping = new Stopping(around.options);
    for (const record of progress.history) this.stopping.observe(record);
  }

  /** Runs rounds until they end or a rule says stop, and gives the final weights. */
  async run(rounds: AsyncIterable<Round>): Promise<{ weights: Float32Array; stoppedBy: StopReason }> {
    const { options, meter } = this.around;
    const { history } = this.progress;
    try {
      meter.start();
      for await (const round of this.stopping.reason ? [] : rounds) {
        await this.commit(round, meter.finish(history.length + 1, round));
        if (this.stopping.reason || options.signal?.aborted) break;
        meter.start();
      }
    } catch (error) {
      if (!(error instanceof ShoalError) || error.code !== 'DIVERGED') throw error;
      const message = `Training diverged in round ${history.length + 1}: ${error.message} Try a lower learning rate.`;
      throw new TrainingError('DIVERGED', message, this.around.modelOf(this.progress.weights), history);
    }

    const weights = await this.currentWeights();
    const interrupted = options.signal?.aborted;
    await this.checkpoint(interrupted ? 'interruption' : 'end');
    if (interrupted) {
      const message = `Training was interrupted after round ${history.length}.`;
      throw new TrainingError('CANCELLED', message, this.around.modelOf(weights), history);
    }
    const stoppedBy = this.stopping.reason ?? 'finished';
    return { weights: stoppedBy === 'target' ? weights : (this.progress.best ?? weights), stoppedBy };
  }

  private async commit(round: Round, record: RoundRecord): Promise<void> {
    const { options, validate } = this.around;
    const { progress } = this;
    if (!Number.isFinite(round.loss)) throw new ShoalError('DIVERGED', `the loss is ${round.loss}.`);
    this.round = round;
    progress.weights = round.weights;
    progress.current = undefined;

    const { validateEvery = 'epoch' } = options;
    const newEpoch = Math.floor(record.epoch) > Math.floor(progress.history.at(-1)?.epoch ?? 0);
    if (validate && (validateEvery === 'epoch' ? newEpoch : record.round % validateEvery === 0)) {
      record.validation = await validate(await this.currentWeights());
    }
    progress.history.push(record);
    if (this.stopping.observe(record)) progress.best = await this.currentWeights();
    if (this.stopping.reason) await this.currentWeights();
    await this.checkpoint('round');
    await options.onRound?.(record);
  }

  private async currentWeights(): Promise<Float32Array> {
    this.progress.current ??= await this.round?.currentWeights?.();
    return this.progress.current ?? this.progress.weights;
  }

  private async checkpoint(moment: Parameters<Checkpoints['isDue']>[1]): Promise<void> {
    const { round, progress } = this;
    const { checkpoints } = this.around;
    if (round && checkpoints?.isDue(progress.history.length, moment))
      await checkpoints.save(progress, () => round.save());
  }
}
