import type { LayersModel } from '@tensorflow/tfjs-layers';
import type { Scalar, Tensor } from '@tensorflow/tfjs-core';

/** Where a model's arithmetic runs. */
export type BackendName = 'native' | 'wasm' | 'tensorflow';

/**
 * A loss by name, or a function from one output's labels and predictions to their mean loss. A function is given the
 * labels as they are, in float32: class indexes have the output's shape without its last axis. If the model
 * ends in a softmax or sigmoid, `logits` is that function's input.
 */
export type Loss =
  | 'softmaxCrossEntropy'
  | 'binaryCrossEntropy'
  | 'meanSquaredError'
  | 'hinge'
  | ((labels: Tensor, predictions: Tensor, logits?: Tensor) => Scalar);

/** A factor on the learning rate that depends on the step number t, counted from 0. */
export type Schedule = (
  | { name: 'constant' }
  /** gamma ^ floor(t / stepSize) */
  | { name: 'step'; gamma: number; stepSize: number }
  /** gamma ^ (the number of milestones that are at most t) */
  | { name: 'multiStep'; gamma: number; milestones: readonly number[] }
  /** gamma ^ t */
  | { name: 'exponential'; gamma: number }
  /** (1 + gamma t) ^ -power */
  | { name: 'inverse'; gamma: number; power: number }
  /** (1 - t / steps) ^ power, and 0 after `steps` */
  | { name: 'polynomial'; power: number; steps: number }
  /** 1 / (1 + exp(-gamma (t - stepSize))) */
  | { name: 'sigmoid'; gamma: number; stepSize: number }
  /** Half a cosine from 1 down to `floor` (0 by default) at `steps`, and `floor` after. */
  | { name: 'cosine'; steps: number; floor?: number }
) & {
  /** Multiplies the factor by (t + 1) / warmupSteps for this many steps. */
  warmupSteps?: number;
};

/** An update rule and its settings. The rules and their defaults are PyTorch's, but `sgd`'s rate defaults to 0.01. */
export interface OptimizerOptions {
  name: 'sgd' | 'nesterov' | 'adagrad' | 'adadelta' | 'rmsprop' | 'adam' | 'adamw';
  /** A rate, or a schedule from the step number (from 0) to a rate. */
  learningRate?: number | ((step: number) => number);
  /** Multiplies the learning rate. */
  schedule?: Schedule;
  /** For `sgd`, `nesterov` (0.9 by default) and `rmsprop`. */
  momentum?: number;
  /** The decay of the mean square, for `adadelta` (0.9) and `rmsprop` (0.99). */
  rho?: number;
  /** The decay of the mean gradient, for `adam` and `adamw` (0.9). */
  beta1?: number;
  /** The decay of the mean square, for `adam` and `adamw` (0.999). */
  beta2?: number;
  epsilon?: number;
  /** Adds this multiple of each weight to its gradient; `adamw` (0.01 by default) shrinks the weight instead. */
  weightDecay?: number;
  /** With `l1`, weight decay takes each weight's sign in place of its value. */
  decayNorm?: 'l1' | 'l2';
  /** Scales the gradient down to this L2 norm when it is longer. */
  clipNorm?: number;
  /** Limits each element of the gradient to this magnitude, after `clipNorm`. */
  clipValue?: number;
  /** Factors on the rate and the decay of single arrays, by `layer/array` name, such as `conv1/bias`. */
  multipliers?: Readonly<Record<string, { learningRate?: number; weightDecay?: number }>>;
  /** `caffe` puts the rate inside the momentum (v = m v + rate g), and adds Adam's epsilon before the bias correction. */
  convention?: 'pytorch' | 'caffe';
}

/** One array of a model, as a range of the flat weights. */
export interface WeightEntry {
  layer: string;
  /** The array's name within its layer, such as `kernel`. */
  name: string;
  shape: readonly number[];
  offset: number;
  size: number;
  trainable: boolean;
}

/** One model input or label for many rows, `width` numbers a row. The model sees `data[i] * scale`. */
export interface Column {
  data: Float32Array | Int32Array | Uint8Array;
  width: number;
  scale: number;
}

/** Rows chosen by index from packed columns, so that a batch is copied once, straight into the step's buffers. */
export interface Batch {
  inputs: readonly Column[];
  /** One for each output: class indexes (one a row, or one a pixel), or as many values as the output has. */
  labels: readonly Column[];
  rows: Int32Array;
}

export interface ReplicaOptions {
  model: () => LayersModel;
  /** One loss for all outputs, or one for each. */
  loss: Loss | readonly Loss[];
  lossWeights?: readonly number[];
  /** A class index that adds nothing to the cross-entropy. */
  ignoreLabel?: number;
  optimizer: OptimizerOptions;
  backend: BackendName;
}

/**
 * One copy of a model with its optimizer. All its state is in two flat arrays, which callers read and overwrite in
 * place between calls. Several replicas may live in one thread.
 */
export interface Replica {
  readonly layout: readonly WeightEntry[];
  /** Every weight, those that are not trained (batch-norm statistics, frozen layers) included. */
  readonly weights: Float32Array;
  /** All zero at the start. */
  readonly optimizerState: Float32Array;
  /** Laid out as `weights`, and zero where a weight is not trained. */
  readonly gradients: Float32Array;
  /**
   * Fills `gradients`, moves batch-norm statistics and returns the mean loss, regularizers included. Dropout depends
   * on `seed` alone.
   */
  computeGradients(batch: Batch, seed: number): number;
  /** Applies `gradients` as update number `step`, counted from 0. */
  applyGradients(step: number): void;
  /** Runs inference. The outputs are valid until the next call; `loss` is NaN for a batch without labels. */
  forward(batch: Batch): { outputs: Float32Array[]; loss: number };
  dispose(): void;
}
