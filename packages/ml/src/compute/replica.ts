import type { LayersModel } from '@tensorflow/tfjs-layers';
import type { Scalar, Tensor } from '@tensorflow/tfjs-core';

/** Where a model's arithmetic runs. */
export type BackendName = 'native' | 'wasm' | 'tensorflow';

/** A loss by name, or a function from one output's labels and predictions to their mean loss. */
export type Loss =
  | 'softmaxCrossEntropy'
  | 'binaryCrossEntropy'
  | 'meanSquaredError'
  | 'hinge'
  | ((labels: Tensor, predictions: Tensor) => Scalar);

/** An update rule and its settings. */
export interface OptimizerOptions {
  name: 'sgd' | 'nesterov' | 'adagrad' | 'adadelta' | 'rmsprop' | 'adam' | 'adamw';
  /** A rate, or a schedule from the step number (from 0) to a rate. */
  learningRate?: number | ((step: number) => number);
  momentum?: number;
  weightDecay?: number;
  /** Scales the gradient down to this L2 norm when it is longer. */
  clipNorm?: number;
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
  /** Fills `gradients`, moves batch-norm statistics and returns the mean loss. Dropout depends on `seed` alone. */
  computeGradients(batch: Batch, seed: number): number;
  /** Applies `gradients` as update number `step`, counted from 0. */
  applyGradients(step: number): void;
  /** Runs inference. The outputs are valid until the next call; `loss` is NaN for a batch without labels. */
  forward(batch: Batch): { outputs: Float32Array[]; loss: number };
  dispose(): void;
}
