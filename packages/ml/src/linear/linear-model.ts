import { randomUUID } from 'node:crypto';
import { ShoalError } from 'shoal';
import { checkOptimizer, setWeights, tf } from '../compute/index.js';
import type { OptimizerOptions } from '../compute/replica.js';
import { MAX_CLASSES } from '../data/labels.js';
import type { Architecture, ModelFamily } from '../model/architecture.js';
import type { ShoalMetadata } from '../model/model-files.js';
import { sizeOf, type OutputSignature } from '../model/signature.js';
import { checkOptions, either, oneOf, rules, type Rule } from '../check-options.js';
import type { TrainOptions } from '../training/options.js';
import type { DataSummary } from '../rows/summary.js';
import { chooseStrategy } from './choose-strategy.js';
import { chooseBackend } from './kernels/load.js';
import { createLocalLinear } from './local-model.js';
import type { AnyLoss, LinearLoss } from './losses.js';
import { isRegression, penaltyOf, type LinearArchitecture, type Problem } from './problem.js';

/** A linear model, which minimises the mean loss plus λ (r ‖w‖₁ + (1 − r)/2 ‖w‖²). */
export interface LinearOptions {
  /** `squared` is regression, `logistic` is logistic regression and `hinge` is a support vector machine. */
  loss: 'squared' | 'logistic' | 'hinge' | LinearLoss;
  /** λ. The default is 0.0001. */
  lambda?: number;
  /** r: 0, the default, is ridge, 1 is lasso, and between them lies the elastic net. */
  l1Ratio?: number;
  /** The default is true. */
  intercept?: boolean;
  /** The length of a sparse row, if later data may have higher indices than the training data. */
  features?: number;
  /** The tolerance of the strategy that is chosen when `train` is given none. */
  tolerance?: number;
}

const within = (expected: string, most: number): Rule => [
  expected,
  (value) => typeof value === 'number' && value >= 0 && value <= most,
];

const linearRules = {
  loss: either(oneOf('squared', 'logistic', 'hinge'), ['{ value, gradient }', rules.object[1]]),
  lambda: within('a finite number, 0 or more', Number.MAX_VALUE),
  l1Ratio: within('a number from 0 to 1', 1),
  intercept: rules.boolean,
  features: rules.positiveCount,
  tolerance: rules.nonNegative,
};

function refuse(message: string): never {
  throw new ShoalError('BAD_INPUT', message);
}

function outputsFor(loss: AnyLoss, { labels: [{ min, max, fraction }] }: DataSummary, named = 0): number {
  if (isRegression(loss)) return 1;
  const stray = fraction ?? (min < (max > 1 ? 0 : -1) ? min : max >= MAX_CLASSES ? max : undefined);
  if (stray !== undefined) {
    const advice = "To predict a number, use the loss 'squared'.";
    refuse(`The training data has the label ${stray}, but classes are 0, 1, 2, … or -1 and 1. ${advice}`);
  }
  const classes = Math.max(max + 1, named);
  if (classes > 2 && typeof loss !== 'string') refuse(`A loss of your own tells two classes apart, not ${classes}.`);
  return classes > 2 ? classes : 1;
}

function outputOf({ loss, outputs }: Problem, signed: boolean): OutputSignature {
  if (isRegression(loss)) return { shape: [1], kind: 'values', scale: 'raw' };
  const scale = loss === 'logistic' ? 'logit' : 'raw';
  return outputs > 1 ? { shape: [outputs], kind: 'classes', scale } : { shape: [1], kind: 'binary', scale, signed };
}

function toTfjs({ loss, features, outputs, intercept }: Problem, weights: Float32Array): tf.LayersModel {
  const activation = loss !== 'logistic' ? 'linear' : outputs > 1 ? 'softmax' : 'sigmoid';
  const settings = { inputShape: [features], units: outputs, useBias: intercept, kernelInitializer: 'zeros' };
  const model = tf.sequential({ layers: [tf.layers.dense({ name: 'linear', activation, ...settings })] });
  setWeights(model, weights);
  return model;
}

function architectureOf(problem: Problem, output: OutputSignature, optimizer: OptimizerOptions): Architecture {
  const { loss, l1, l2, intercept, features, outputs, backend } = problem;
  const name = typeof loss === 'string' ? loss : null;
  const shape = `${features}×${outputs} weights ${intercept ? 'with' : 'without'} an intercept`;
  return {
    id: randomUUID(),
    fingerprint: `a linear model of ${shape}, the ${name ?? 'given'} loss, an L1 penalty of ${l1} and an L2 of ${l2}`,
    optimizer: optimizer.name,
    backend,
    signature: { inputs: [[features]], outputs: [output] },
    cheapToScore: true,
    saved: { family: 'linear', loss: name, l1, l2, intercept },
    createLocal: () => createLocalLinear(problem, optimizer),
    initialWeights: () => new Float32Array((features + Number(intercept)) * outputs),
    penalty: (weights) => penaltyOf(problem, weights, 0, features * outputs),
    toTfjs: (weights) => toTfjs(problem, weights),
  };
}

/** Adam's own rate suits deep networks, and would take a linear model many epochs to get anywhere. */
function optimizerOf({ optimizer = {} }: TrainOptions): OptimizerOptions {
  const { name = 'adam', learningRate = name.startsWith('adam') ? 0.01 : undefined } = optimizer;
  checkOptimizer({ ...optimizer, name });
  return { ...optimizer, name, learningRate };
}

/** A model for `train` whose prediction is x·w + b, on dense or sparse rows. It takes its size from the data. */
export function linearModel(options: LinearOptions): ModelFamily {
  checkOptions('linearModel', options, linearRules, 'loss');
  const { loss, lambda = 1e-4, l1Ratio = 0, intercept = true } = options;
  if (typeof loss === 'object') {
    const known = { value: rules.function, gradient: rules.function, classifies: rules.boolean };
    checkOptions('The loss of linearModel', loss, known, 'value', 'gradient');
  }

  return {
    family: 'linear',
    async architectureFor(data, given): Promise<LinearArchitecture> {
      const { description, batchSize } = given;
      const foreign = (['loss', 'lossWeights', 'ignoreLabel'] as const).find((name) => given[name] !== undefined);
      if (foreign) {
        const message = `train: ${foreign} is for networks. A linear model has its loss from linearModel({ loss }).`;
        throw new ShoalError('INVALID_ARGUMENT', message);
      }
      if (given.strategy && options.tolerance !== undefined) {
        throw new ShoalError(
          'INVALID_ARGUMENT',
          'train has a strategy, so give the tolerance to that and not to linearModel.',
        );
      }
      if (data.inputs.length > 1 || data.labels.length > 1 || data.labels[0].width > 1) {
        refuse('A linear model takes one row of features, and one number for a label. Use a network for this data.');
      }
      if (isRegression(loss) && description?.classes) {
        refuse("The data's labels are classes. Use the loss 'logistic', or open the data with the task 'regression'.");
      }
      const features = options.features ?? (description ? sizeOf(description.shape) : data.inputs[0].width);
      if (features === 0) refuse('The training data has no features.');
      const problem: Problem = {
        loss,
        l1: lambda * l1Ratio,
        l2: lambda * (1 - l1Ratio),
        intercept,
        features,
        outputs: outputsFor(loss, data, description?.classes?.length),
        backend: await chooseBackend(given.backend),
      };
      const architecture = architectureOf(problem, outputOf(problem, data.labels[0].min < 0), optimizerOf(given));
      return { ...architecture, problem, batchSize, defaultStrategy: chooseStrategy(problem, data, options.tolerance) };
    },
  };
}

/** The architecture of a saved linear model. A loss that was the user's own is replaced by the usual one. */
export function savedLinearArchitecture(saved: ShoalMetadata): Architecture {
  const { l1, l2, intercept } = saved as ShoalMetadata & Pick<Problem, 'l1' | 'l2' | 'intercept'>;
  const [[input], [output]] = [saved.signature.inputs, saved.signature.outputs];
  const loss = (saved.loss as AnyLoss | null) ?? (output.kind === 'values' ? 'squared' : 'hinge');
  const sizes = { features: sizeOf(input), outputs: sizeOf(output.shape) };
  return architectureOf({ loss, l1, l2, intercept, ...sizes, backend: 'javascript' }, output, { name: 'sgd' });
}
