import type { LayersModel } from '@tensorflow/tfjs-layers';
import type { ReplicaOptions, WeightEntry } from '../compute/replica.js';
import type { TrainOptions } from '../training/options.js';
import type { Rows } from '../rows/block.js';
import type { DataSummary } from '../rows/summary.js';
import type { Strategy } from '../training/strategy.js';
import type { Signature } from './signature.js';

/** One copy of a model with its optimizer, in a slot. Callers read and overwrite its arrays in place between calls. */
export interface LocalModel {
  readonly layout: readonly WeightEntry[];
  readonly weights: Float32Array;
  readonly optimizerState: Float32Array;
  readonly gradients: Float32Array;
  /** Fills `gradients`, may move the weights that are not trainable, and returns the mean loss. */
  computeGradients(batch: Rows, seed: number): number;
  /** Applies `gradients` as update number `step`, counted from 0. */
  applyGradients(step: number): void;
  /** The outputs, valid until the next call, and their mean loss if the rows have labels. */
  forward(batch: Rows): { outputs: Float32Array[]; loss: number };
  dispose(): void;
}

/** A model without its weights: all that training, scoring and saving know of it. */
export interface Architecture {
  /** Unlike that of any other architecture, so that slots can keep a copy between tasks. */
  readonly id: string;
  /** The same for the same model in any process. A run cannot be resumed with another. */
  readonly fingerprint: string;
  /** Names the layout of the optimizer's state. */
  readonly optimizer: string;
  readonly backend: string;
  readonly signature: Signature;
  readonly defaultStrategy?: Strategy;
  /** Whether the summary scores all the training rows, where it would take a sample. */
  readonly cheapToScore?: boolean;
  /** JSON that is saved with the model, from which `loadModel` makes the architecture again. */
  readonly saved: { family: string } & Record<string, unknown>;
  /** For a network: the layout of its weights, and what is needed to train the model that `toTfjs` gives. */
  readonly network?: Pick<ReplicaOptions, 'model' | 'loss' | 'lossWeights'> & { layout: readonly WeightEntry[] };
  /** A closure that runs in a slot. */
  readonly createLocal: () => LocalModel | Promise<LocalModel>;
  initialWeights(seed: number): Float32Array | Promise<Float32Array>;
  /** What the objective adds to the mean loss. */
  penalty?(weights: Float32Array): number;
  toTfjs(weights: Float32Array): LayersModel;
}

/** A kind of model, which takes its final shape once it has seen the data. */
export interface ModelFamily {
  /** Such as `linear`. */
  readonly family: string;
  /** @internal */
  architectureFor(data: DataSummary, options: TrainOptions): Architecture | Promise<Architecture>;
}
