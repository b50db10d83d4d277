import { InvalidArgumentError, Option, type Command } from 'commander';
import type {
  BackendName,
  CocoaOptions,
  DataOptions,
  DynamicOptions,
  HogwildOptions,
  LinearOptions,
  OptimizerOptions,
  Period,
  TrainOptions,
} from 'shoal/ml';
import type { ClusterFlags } from '../context.js';
import { list, type ReadingFlags } from '../data/flags.js';
import {
  fraction,
  integer,
  nonNegativeNumber,
  orWords,
  positiveInteger,
  positiveNumber,
  wholeNumber,
} from '../flags.js';

/** Flags that `train` takes under the same name. */
export const PASSED_ON = [
  ...['workers', 'epochs', 'batchSize', 'seed', 'maxSeconds', 'target', 'patience', 'monitor', 'validateEvery'],
  ...['shuffle', 'repartition', 'repartitionMethod', 'storage', 'prefetch', 'steps', 'weights', 'freeze', 'anneal'],
] as const satisfies (keyof TrainOptions)[];

const STRATEGIES = ['periodic', 'dynamic', 'synchronous', 'hogwild', 'gd', 'sgd', 'scd', 'cocoa'] as const;
const OPTIMIZERS = ['sgd', 'nesterov', 'adagrad', 'adadelta', 'rmsprop', 'adam', 'adamw'] as const;

/** The flags of `shoal train`. */
export interface TrainFlags
  extends
    ClusterFlags,
    ReadingFlags,
    Pick<DataOptions, 'task' | 'drop' | 'hash'>,
    Pick<TrainOptions, (typeof PASSED_ON)[number]>,
    Pick<OptimizerOptions, 'momentum' | 'weightDecay' | 'clipNorm'>,
    Pick<LinearOptions, 'lambda' | 'l1Ratio' | 'intercept'>,
    Omit<CocoaOptions, 'period'>,
    DynamicOptions,
    HogwildOptions {
  model: string;
  mean?: string | number[];
  channelOrder?: 'rgb' | 'bgr';
  test?: string;
  validation?: string;
  label?: string;
  ignoreLabel?: number;
  strategy?: (typeof STRATEGIES)[number];
  optimizer?: OptimizerOptions['name'];
  lr?: number;
  backend?: BackendName | 'auto';
  checkpoint?: string;
  checkpointEvery?: number;
  resume?: boolean;
  out?: string;
  json?: boolean;
}

function period(text: string): Period {
  if (text === 'epoch' || text === 'auto') return text;
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(s|epochs?)$/.exec(text) ?? [];
  if (Number(amount) > 0) return unit === 's' ? { seconds: Number(amount) } : { epochs: Number(amount) };
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected steps (50), epoch, epochs (2epochs), seconds (5s) or auto.');
}

function target(text: string, earlier: Record<string, number> | undefined): Record<string, number> {
  const [, name, value] = /^(\w+)=(.+)$/.exec(text) ?? [];
  if (!Number.isFinite(Number(value))) throw new InvalidArgumentError('Expected METRIC=VALUE, such as accuracy=0.9.');
  return { ...earlier, [name]: Number(value) };
}

function mean(text: string): string | number[] {
  const values = text.split(',').map((part) => (part.trim() === '' ? NaN : Number(part)));
  return values.every(Number.isFinite) ? values : text;
}

const choice = (flags: string, description: string, choices: readonly string[]): Option =>
  new Option(flags, description).choices(choices);

/** Adds the flags of `TrainFlags`, but for the cluster's. */
export function addTrainFlags(command: Command): Command {
  return command
    .requiredOption(
      '--model <name>',
      'lenet, mlp, fcn, linear, logistic, svm, or a file: a Caffe solver or net, a model.json, a .ts or .js module',
    )
    .option('--out <dir>', 'save the model, a run log and report.html in this folder')
    .option('--json', 'print the result as one JSON object')

    .optionsGroup('Data:')
    .option('--test <data>', "score the final model on this (default: the folder's own test part)")
    .option('--label <column>', 'the column to predict (default: one named label, target, class or y, or the last)')
    .addOption(
      choice('--task <name>', 'what the labels are (default: by their values)', ['classification', 'regression']),
    )
    .option('--drop <column,…>', 'columns that are not features', list)
    .option('--hash <column,…>', 'columns of free text, whose words become features', list)
    .option('--ignore-label <n>', 'a mask value that is no class', integer)
    .option('--no-shuffle', 'keep the rows in order')
    .addOption(choice('--repartition <when>', 'deal rows to the workers', ['always', 'ifNeeded', 'never']))
    .addOption(choice('--repartition-method <how>', 'how to deal them', ['balanced', 'random']))
    .addOption(
      choice('--storage <where>', 'where workers keep their rows (default: by their size)', ['memory', 'disk']),
    )
    .option('--prefetch <n>', 'batches to read ahead from disk (default: 2)', wholeNumber)

    .optionsGroup('Models from files:')
    .option('--weights <file>', 'start from a .caffemodel, or from the weights of a model.json')
    .option('--freeze <layers>', 'keep the weights of these layers, such as conv1,conv2 or "conv*"', (text) =>
      text.split(','),
    )
    .option('--mean <mean>', "Caffe: a .binaryproto or numbers such as 104,117,123, in place of the net's mean", mean)
    .addOption(
      choice('--channel-order <order>', 'Caffe: what the net expects (default: bgr for image files)', ['rgb', 'bgr']),
    )

    .optionsGroup('Learning:')
    .option('--workers <k>', 'logical workers, on which the result depends (default: one a slot)', positiveInteger)
    .option('--epochs <n>', 'passes over the data (default: 5, and more for small data)', positiveNumber)
    .option('--steps <n>', 'steps of each worker, in place of --epochs', positiveInteger)
    .option('--batch-size <b>', 'examples in each step of each worker (default: 32)', positiveInteger)
    .addOption(choice('--optimizer <name>', 'the update rule (default: adam, or sgd with --momentum)', OPTIMIZERS))
    .option('--lr <rate>', "the learning rate (default: the optimizer's own)", positiveNumber)
    .addOption(choice('--anneal <curve>', 'warm the rate up, then lower it to 0 over --epochs', ['linear', 'cosine']))
    .option('--momentum <m>', 'for sgd, nesterov and rmsprop', fraction)
    .option('--weight-decay <d>', 'L2 decay of the weights', nonNegativeNumber)
    .option('--clip-norm <c>', 'limit the L2 norm of the gradient', positiveNumber)
    .option('--seed <s>', 'decides the first weights, the order of rows and dropout (default: 1)', integer)
    .addOption(choice('--backend <name>', 'where the arithmetic runs', ['auto', 'native', 'wasm', 'tensorflow']))

    .optionsGroup('Strategy:')
    .addOption(
      choice(
        '--strategy <name>',
        'how workers cooperate (default: periodic, or what suits a linear model)',
        STRATEGIES,
      ),
    )
    .option('--period <length>', 'between syncs: 50 (steps), epoch, 2epochs, 5s or auto (default: auto)', period)
    .option('--warmup-steps <n>', 'steps that one worker takes alone at first', wholeNumber)
    .addOption(choice('--optimizer-state <mode>', 'at a sync (default: local)', ['local', 'average', 'reset']))
    .option('--threshold <x>', 'dynamic: sync beyond this distance (default: auto)', orWords(nonNegativeNumber, 'auto'))
    .addOption(choice('--balancing <mode>', 'dynamic: sync all workers, or as few as will do', ['full', 'partial']))
    .option('--max-staleness <steps>', 'hogwild: how far a worker may be ahead of the slowest', positiveInteger)
    .option('--exchange-every <steps>', 'hogwild: between exchanges with the server (default: 1)', positiveInteger)

    .optionsGroup('Linear models:')
    .option('--lambda <l>', 'the weight of the penalty (default: 0.0001)', nonNegativeNumber)
    .option('--l1-ratio <r>', '0 for ridge, 1 for lasso, between for the elastic net (default: 0)', fraction)
    .option('--no-intercept', 'leave out the constant term')
    .option(
      '--tolerance <t>',
      'the duality gap, or for gd the gradient, at which to stop (default: 1e-5)',
      nonNegativeNumber,
    )
    .addOption(choice('--by <lines>', 'cocoa, scd: what workers own (default: what suits)', ['rows', 'columns']))
    .option('--no-accelerate', 'cocoa: no momentum between passes')

    .optionsGroup('Validation and stopping:')
    .option('--validation <data>', 'score the model on this while it trains (default: the test data, if asked to)')
    .option('--validate-every <rounds>', 'rounds, or epoch (default: epoch)', orWords(positiveInteger, 'epoch'))
    .option('--target <metric=value>', 'stop once a metric is this good', target)
    .option('--patience <n>', 'stop after n validations with no gain, and keep the best model', positiveInteger)
    .option('--monitor <metric>', 'the metric for --patience (default: loss)')
    .option('--max-seconds <s>', 'stop after training for this long', positiveNumber)

    .optionsGroup('Checkpoints:')
    .option('--checkpoint <dir>', 'keep a checkpoint in this folder (default: only after Ctrl-C)')
    .option('--checkpoint-every <rounds>', 'default: as often as 5% of the time allows', positiveInteger)
    .option('--resume', 'go on from the checkpoint');
}
