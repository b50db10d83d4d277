import { createHash } from 'node:crypto';
import type { Dataset } from 'shoal';
import type { tf } from '../compute/index.js';
import type { DataDescription, Task } from '../data/description.js';
import type { Features } from '../data/example.js';
import type { Metrics } from '../metrics/metrics.js';
import { checkOptions, rules } from '../check-options.js';
import { packExamples, type Examples } from '../rows/pack.js';
import type { Architecture } from './architecture.js';
import { bytesOf } from './atomic-file.js';
import { scorerOf } from './idle-model.js';
import { writeModelFiles } from './model-files.js';
import { predictRows, type Prediction } from './prediction.js';
import { scoreOn } from './scoring.js';

/** A trained model, as `train` and `loadModel` give it. */
export class Model {
  #tfjs: tf.LayersModel | undefined;
  readonly #architecture: Architecture;

  /** @internal */
  constructor(
    architecture: Architecture,
    /** Every weight, layer by layer. Read only. */
    readonly weights: Float32Array,
    /** How files became examples in training, so that prediction can repeat it. */
    readonly description: DataDescription | undefined,
  ) {
    this.#architecture = architecture;
  }

  /** @internal */
  static architectureOf(model: Model): Architecture {
    return model.#architecture;
  }

  /** A plain TensorFlow.js model with a copy of the weights, built on first use. */
  get tfjs(): tf.LayersModel {
    return (this.#tfjs ??= this.#architecture.toTfjs(this.weights));
  }

  /** What the first output predicts. */
  get task(): Task {
    const [{ kind, shape }] = this.#architecture.signature.outputs;
    return kind === 'values' ? 'regression' : shape.length > 2 ? 'segmentation' : 'classification';
  }

  /** The SHA-256 of `weights`, in hexadecimal, by which two runs can be compared. */
  get weightsSha256(): string {
    return createHash('sha256').update(bytesOf(this.weights)).digest('hex');
  }

  /** Scores the model on the executors. `topK`, 5 by default, is the k of `topKAccuracy`. */
  async evaluate(examples: Dataset<Examples>, options: { topK?: number } = {}): Promise<Metrics> {
    checkOptions('evaluate', options, { topK: rules.positiveCount });
    const blocks = examples.mapPartitionsWithIndex((index, rows) => packExamples(index, rows));
    return scoreOn(blocks, this.#architecture, this.weights, options.topK);
  }

  /** A lazy dataset with a prediction for each row, in order. `finish` can join each to its row, to keep an id. */
  predict(rows: Dataset<{ features: Features }>): Dataset<Prediction>;
  predict<Row extends { features: Features }, Result>(
    rows: Dataset<Row>,
    finish: (prediction: Prediction, row: Row) => Result,
  ): Dataset<Result>;
  predict<Row extends { features: Features }>(
    rows: Dataset<Row>,
    finish: (prediction: Prediction, row: Row) => unknown = (prediction) => prediction,
  ): Dataset<unknown> {
    const predictor = { ...scorerOf(this.#architecture), classNames: this.description?.classes };
    const shared = rows.context.broadcast(this.weights);
    return rows.mapPartitionsWithIndex((index, part) => predictRows(predictor, shared.value, index, part, finish));
  }

  /** Writes a standard TensorFlow.js `model.json` and its weights into a folder, replacing any model there. */
  async save(folder: string): Promise<void> {
    const { saved, signature } = this.#architecture;
    const tfjs = this.#architecture.toTfjs(this.weights);
    try {
      await writeModelFiles(folder, tfjs, { ...saved, signature, description: this.description });
    } finally {
      tfjs.dispose();
    }
  }
}
