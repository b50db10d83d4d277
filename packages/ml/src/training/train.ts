import { messageOf, ShoalError, type Dataset } from 'shoal';
import { settleOptions, type RunOptions } from '../import/settle-options.js';
import type { Metrics } from '../metrics/metrics.js';
import type { Architecture, ModelFamily } from '../model/architecture.js';
import { Model } from '../model/model.js';
import { networkFamily } from '../model/network.js';
import { scoreOn } from '../model/scoring.js';
import { checkFit } from '../model/signature.js';
import { periodicAveraging } from '../strategies/periodic.js';
import { Checkpoints } from './checkpoints.js';
import { newPublisher } from './events.js';
import { RoundMeter, totalsOf, type RoundRecord, type RunInfo, type Totals } from './history.js';
import { annealingOf, checkTrainOptions, epochsOf, type TrainOptions } from './options.js';
import { RoundLoop } from './round-loop.js';
import type { Examples } from '../rows/pack.js';
import type { StopReason } from './stopping.js';
import type { TrainingJob } from './strategy.js';
import { dealData, fingerprintOf, packData, samplePieces, type DealtData, type PackedData } from './training-data.js';

/** A finished run in one object. */
export interface TrainingSummary extends RunInfo, Totals {
  stoppedBy: StopReason;
  /** For a strategy that has a tolerance, whether it was reached. */
  converged?: boolean;
  executorsLost: number;
  weightsSha256: string;
  /** The final model's scores on the training data, or on about 2,000 rows of it, with the strategy's own measures. */
  train: Metrics;
  validation?: Metrics;
}

/** What `train` gives. */
export interface TrainResult {
  model: Model;
  /** One record for each round, those before a resumed checkpoint included. */
  history: RoundRecord[];
  summary: TrainingSummary;
}

type Defer = TrainingJob['defer'];

const SCORED_TRAINING_ROWS = 2000;

/**
 * Trains a model on a dataset of examples, which is read once and then stays on the executors.
 *
 * With fixed settings, the weights depend on `seed` and `workers`, and not on the number of executors, on their
 * deaths, or on how the dataset is partitioned.
 */
export async function train(examples: Dataset<Examples>, options: TrainOptions): Promise<TrainResult> {
  if (typeof examples?.mapPartitions !== 'function') {
    throw new ShoalError('INVALID_ARGUMENT', 'train takes a dataset first; sc.parallelize makes one from an array.');
  }
  checkTrainOptions(options);
  const cleanUps: (() => unknown)[] = [];
  const publish = newPublisher(examples.context);
  let started = false;
  const onStart = (info: RunInfo): void => {
    started = true;
    publish({ kind: 'trainingStarted', info });
    options.onStart?.(info);
  };
  const onRound = (record: RoundRecord): unknown => {
    publish({ kind: 'round', record });
    return options.onRound?.(record);
  };
  try {
    const result = await run(examples, await settleOptions(examples, { ...options, onStart, onRound }), (cleanUp) =>
      cleanUps.unshift(cleanUp),
    );
    publish({ kind: 'trainingEnded', summary: result.summary });
    return result;
  } catch (error) {
    if (started) publish({ kind: 'trainingEnded', error: messageOf(error) });
    throw error;
  } finally {
    // A failure to clean up, as on a stopped context, must not hide the run's own outcome.
    for (const cleanUp of cleanUps) await Promise.allSettled([Promise.resolve().then(cleanUp)]);
  }
}

async function run(examples: Dataset<Examples>, options: RunOptions, defer: Defer): Promise<TrainResult> {
  const { context } = examples;
  const meter = new RoundMeter(context);
  const lostBefore = context.metrics.executorsLost;
  const checkpoints = options.checkpoint && (await Checkpoints.open(options.checkpoint));
  const resumed = checkpoints?.resumed;
  const { seed = 1, batchSize = 32, workers = resumed?.identity.workers } = options;

  const { packed, held, family } = await load(examples, options, defer);
  const data = dealData(packed, { ...options, seed, batchSize, workers });
  const annealed = options.anneal && {
    optimizer: { ...options.optimizer, schedule: annealingOf(options, data.plan.stepsPerEpoch) },
  };
  const architecture = await family.architectureFor(packed.summary, { ...options, ...annealed });
  checkFit(architecture.signature, packed.summary, 'training');
  if (held) checkFit(architecture.signature, held.summary, 'validation');
  const strategy = options.strategy ?? architecture.defaultStrategy ?? periodicAveraging();
  const variant = strategy.suit?.(architecture, packed.summary);
  const { shuffle = true, repartition = 'always', repartitionMethod = 'balanced' } = options;
  await checkpoints?.belongTo(async () => ({
    data: await fingerprintOf(packed),
    model: architecture.fingerprint,
    optimizer: architecture.optimizer,
    strategy: strategy.name,
    workers: data.plan.workers,
    batchSize,
    seed,
    dealing: `${shuffle ? 'shuffled' : 'in order'}, ${repartition === 'always' ? repartitionMethod : data.sizes.join('+')}`,
  }));

  const progress = resumed ?? { history: [], weights: await architecture.initialWeights(seed) };
  const { history } = progress;
  const lostEarlier = history.reduce((sum, record) => sum + record.executorsLost, 0);
  const info: RunInfo = {
    examples: packed.summary.size,
    workers: data.plan.workers,
    batchSize,
    epochs: epochsOf(options, data.plan.stepsPerEpoch, strategy),
    seed,
    strategy: strategy.name,
    variant,
    backend: architecture.backend,
    weightCount: progress.weights.length,
    resumedRounds: history.length,
  };
  options.onStart?.(info);

  const validate = held && rememberLast((weights) => scoreOn(held.blocks, architecture, weights));
  const modelOf = (weights: Float32Array): Model => new Model(architecture, weights, options.description);
  const { weights, stoppedBy } = await new RoundLoop({ options, meter, checkpoints, validate, modelOf }, progress).run(
    strategy.rounds({
      context,
      examples,
      summary: packed.summary,
      data,
      architecture,
      epochs: info.epochs,
      weights: progress.weights,
      resumed: resumed?.state,
      ready: () => {
        if (data.moved) packed.blocks.unpersist();
        meter.start();
      },
      defer,
    }),
  );

  const model = modelOf(weights);
  const summary: TrainingSummary = {
    ...info,
    ...totalsOf(history),
    stoppedBy,
    converged: history.at(-1)?.converged,
    weightsSha256: model.weightsSha256,
    train: { ...(await scoreTraining(data, info.examples, architecture, weights)), ...history.at(-1)?.metrics },
    validation: await validate?.(weights),
    executorsLost: lostEarlier + context.metrics.executorsLost - lostBefore,
  };
  warnIfShort(summary);
  return { model, history, summary };
}

/** A run that was told to stop at a target or on its patience has done what was asked. */
function warnIfShort({ converged, stoppedBy, strategy, rounds, train: { gap, gradientNorm } }: TrainingSummary): void {
  if (converged !== false || stoppedBy === 'target' || stoppedBy === 'patience') return;
  const [name, value] = gap === undefined ? ['gradient norm', gradientNorm] : ['duality gap', gap];
  const distance = value === undefined ? '' : `, with a ${name} of ${value.toPrecision(2)}`;
  const advice = `Allow more ${stoppedBy === 'maxSeconds' ? 'time' : 'epochs'}, or raise the tolerance or lambda.`;
  process.emitWarning(
    `${strategy} ended short of its tolerance after ${rounds} rounds${distance}. ${advice}`,
    'ShoalWarning',
  );
}

/** Reads the training and validation data, and builds the model. */
async function load(
  examples: Dataset<Examples>,
  options: RunOptions,
  defer: Defer,
): Promise<{ packed: PackedData; held?: PackedData; family: ModelFamily }> {
  const { model, validation, signal = new AbortController().signal } = options;
  const pack = async (rows: Dataset<Examples>, role: string): Promise<PackedData> => {
    const ignoreLabel = options.ignoreLabel ?? options.description?.ignoreLabel;
    const packed = await examples.context.withSignal(signal, () => packData(rows, role, ignoreLabel));
    defer(() => packed.blocks.unpersist());
    return packed;
  };
  const slots = Math.max(1, ...examples.context.executors().map((executor) => executor.slots));
  // The driver builds the network while the executors read. All three end before any failure is reported.
  const work = [
    pack(examples, 'training'),
    Promise.resolve(validation && pack(validation, 'validation')),
    typeof model === 'function' ? networkFamily({ ...options, model }, slots) : Promise.resolve(model),
  ] as const;
  await Promise.allSettled(work);
  const [packed, held, family] = await Promise.all(work);
  return { packed, held, family };
}

function rememberLast(score: (weights: Float32Array) => Promise<Metrics>): typeof score {
  let last: { weights: Float32Array; metrics: Promise<Metrics> } | undefined;
  return (weights) => (last = last?.weights === weights ? last : { weights, metrics: score(weights) }).metrics;
}

function scoreTraining(data: DealtData, size: number, model: Architecture, weights: Float32Array): Promise<Metrics> {
  const stride = model.cheapToScore ? 1 : Math.max(1, Math.round(size / SCORED_TRAINING_ROWS));
  const blocks =
    stride === 1
      ? data.pieces.map((piece) => piece.block)
      : data.pieces.mapPartitions((pieces) => samplePieces(pieces, stride));
  return scoreOn(blocks, model, weights);
}
