import { ShoalError, type Dataset } from 'shoal';
import type { OptimizerOptions, Schedule } from '../compute/replica.js';
import type { ImportedModel } from '../import/import-model.js';
import { importers } from '../import/importer.js';
import type { ModelFamily } from '../model/architecture.js';
import { Model } from '../model/model.js';
import { networkRules, type NetworkOptions } from '../model/network.js';
import { checkOptions, either, having, oneOf, rules } from '../check-options.js';
import type { RoundRecord, RunInfo } from './history.js';
import type { Examples } from '../rows/pack.js';
import type { Strategy } from './strategy.js';

/** Where checkpoints go, and whether to go on from one. */
export interface CheckpointOptions {
  folder: string;
  /** Go on from the folder's checkpoint, or start afresh if it has none. Without this, an existing one is an error. */
  resume?: boolean;
  /**
   * Rounds between checkpoints. By default they are as frequent as a twentieth of the run's time allows. With
   * `interruption`, the folder is left alone unless `signal` ends the run.
   */
  every?: number | 'interruption';
}

/** What `train` does. Only `model` is needed. */
export interface TrainOptions extends Omit<NetworkOptions, 'model' | 'optimizer'> {
  /**
   * A function that builds a TensorFlow.js layers model; a model to train further; a file, as its path or as
   * `importModel` gives it; or a model of another family. A Caffe solver's settings become the defaults here.
   */
  model: NetworkOptions['model'] | Model | ImportedModel | string | ModelFamily;
  /** A file of weights to start from: a `.caffemodel` for a Caffe net, and otherwise a `model.json` or its folder. */
  weights?: string;
  /** The names of layers that keep their weights. A `*` stands for any characters. */
  freeze?: readonly string[];
  /** The default is Adam at a rate of 0.001, or `sgd` if a momentum is given. */
  optimizer?: Partial<OptimizerOptions>;
  /** Raises the learning rate over the first twentieth of the run, and lowers it to 0 by its end, along this curve. */
  anneal?: 'linear' | 'cosine';
  /** How the workers cooperate. For a network, the default is `periodicAveraging()`; a linear model chooses. */
  strategy?: Strategy;
  /** Logical workers, on which the result depends. The default is one for each slot. */
  workers?: number;
  /** Examples in each step of each worker. The default is 32. */
  batchSize?: number;
  /** Decides the first weights, the order of the rows and dropout. The default is 1. */
  seed?: number;

  /** Passes over the data. The default is 5, or as many as give a small dataset about a thousand steps. */
  epochs?: number;
  /** The steps of each worker, in place of `epochs`. */
  steps?: number;
  /** Stop after the round in which this much time has gone into rounds. */
  maxSeconds?: number;
  /** Stop when each of these metrics is as good as this, such as `{ accuracy: 0.9 }`. */
  target?: Record<string, number>;
  /** Stop after this many validations in a row that do not better `monitor`, and keep the best model. */
  patience?: number;
  /** The metric that `patience` watches. The default is `loss`. */
  monitor?: string;
  /** Examples to score the model on while it trains. */
  validation?: Dataset<Examples>;
  /** Rounds between validations, or the default, `epoch`. */
  validateEvery?: number | 'epoch';
  checkpoint?: CheckpointOptions;
  /** Ends the run after its current round, with a checkpoint and a `TrainingError`. */
  signal?: AbortSignal;

  /** Shuffle rows across the workers, and anew within each for each epoch. The default is true. */
  shuffle?: boolean;
  /** When rows are dealt to the workers. `ifNeeded` is when partitions and workers differ in number. */
  repartition?: 'always' | 'ifNeeded' | 'never';
  /** `balanced`, the default, gives the workers the same number of rows to within one. */
  repartitionMethod?: 'balanced' | 'random';
  /** Where workers keep their rows. The default is `disk` only for data that the executors' memory cannot hold. */
  storage?: 'memory' | 'disk';
  /** Batches to read from disk ahead of their step. The default is 2. */
  prefetch?: number;

  /** Called once the data is checked, before the first round. */
  onStart?: (run: RunInfo) => void;
  /** Called after each round, its validation and its checkpoint. The next round waits for it. */
  onRound?: (round: RoundRecord) => unknown;
}

const isModel = (value: unknown): boolean =>
  value instanceof Model ||
  importers.has(value as object) ||
  either(rules.function, rules.text, having('architectureFor', ''))[1](value);

const isTarget = (value: unknown): boolean =>
  rules.object[1](value) && Object.keys(value!).length > 0 && Object.values(value!).every(Number.isFinite);

/** Refuses options that are misspelt, out of range or at odds with each other. */
export function checkTrainOptions(options: TrainOptions): void {
  const known = {
    ...networkRules,
    model: [`${networkRules.model[0]}, a model, or the path of one`, isModel],
    weights: rules.text,
    freeze: ['a list of names', (value: unknown) => Array.isArray(value) && value.every(rules.text[1])],
    strategy: having('rounds', 'a strategy, such as periodicAveraging()'),
    anneal: oneOf('linear', 'cosine'),
    workers: rules.positiveCount,
    batchSize: rules.positiveCount,
    seed: rules.integer,
    epochs: rules.positive,
    steps: rules.positiveCount,
    maxSeconds: rules.positive,
    target: ['metrics with their values, such as { accuracy: 0.9 }', isTarget],
    patience: rules.positiveCount,
    monitor: rules.text,
    validation: having('mapPartitions', 'a dataset'),
    validateEvery: either(rules.positiveCount, oneOf('epoch')),
    checkpoint: rules.object,
    signal: having('throwIfAborted', 'an AbortSignal'),
    shuffle: rules.boolean,
    repartition: oneOf('always', 'ifNeeded', 'never'),
    repartitionMethod: oneOf('balanced', 'random'),
    storage: oneOf('memory', 'disk'),
    prefetch: rules.count,
    onStart: rules.function,
    onRound: rules.function,
  } as const;
  checkOptions('train', options, known, 'model');
  if (options.checkpoint) {
    const every = either(rules.positiveCount, oneOf('interruption'));
    checkOptions('checkpoint', options.checkpoint, { folder: rules.text, resume: rules.boolean, every }, 'folder');
  }
  if (options.epochs !== undefined && options.steps !== undefined)
    throw new ShoalError('INVALID_ARGUMENT', 'train: give epochs or steps, but not both.');
  if (options.anneal && options.optimizer?.schedule)
    throw new ShoalError('INVALID_ARGUMENT', 'train: give anneal or a schedule, but not both.');
  if (options.anneal && (options.epochs ?? options.steps) === undefined)
    throw new ShoalError('INVALID_ARGUMENT', "train: anneal needs the run's length, in epochs or steps.");
  for (const name of ['patience', 'validateEvery'] as const) {
    if (options[name] !== undefined && !options.validation) {
      throw new ShoalError('INVALID_ARGUMENT', `train: ${name} needs validation data.`);
    }
  }
}

/** The epochs of a run. With another rule for stopping, the default only guards against a run that never ends. */
export function epochsOf(options: TrainOptions, stepsPerEpoch: number, strategy?: Strategy): number {
  if (options.epochs !== undefined) return options.epochs;
  if (options.steps !== undefined) return options.steps / stepsPerEpoch;
  if (options.maxSeconds !== undefined) return Infinity;
  if (strategy?.defaultEpochs !== undefined) return strategy.defaultEpochs;
  const usual = Math.max(5, Math.ceil(1000 / stepsPerEpoch));
  return options.target || options.patience ? 20 * usual : usual;
}

/** The schedule that `anneal` stands for. */
export function annealingOf(options: TrainOptions, stepsPerEpoch: number): Schedule {
  const steps = Math.max(1, Math.round(epochsOf(options, stepsPerEpoch) * stepsPerEpoch));
  const curve =
    options.anneal === 'cosine' ? ({ name: 'cosine' } as const) : ({ name: 'polynomial', power: 1 } as const);
  return { ...curve, steps, warmupSteps: Math.ceil(steps / 20) };
}
