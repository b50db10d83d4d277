import type { Features } from '../data/example.js';
import { range } from '../rows/block.js';
import { Packer } from '../rows/pack.js';
import { summariseBlocks } from '../rows/summary.js';
import { borrowModel, giveBackModel, type Scorer } from './idle-model.js';
import { inferenceBatchSize } from './scoring.js';
import { checkFit, classesOf, type OutputSignature } from './signature.js';

/** What a model says of one row. */
export interface Prediction {
  /** The class index or the value; or an array of them, such as a mask, if the model gives several. */
  label: number | Int32Array | Float32Array;
  /** The name of that class, if the model knows its classes' names. */
  className?: string;
  /** The probability of each class, or of yes for a binary output. Where the loss defines none, the output itself. */
  scores: Float32Array;
  /** For a model with several outputs, the prediction of each. The fields above are the first's. */
  outputs?: Prediction[];
}

/** Turns a row of logits into probabilities, in place. */
function softmax(row: Float32Array, largest: number): void {
  let sum = 0;
  for (let i = 0; i < row.length; i++) sum += row[i] = Math.exp(row[i] - largest);
  for (let i = 0; i < row.length; i++) row[i] /= sum;
}

function readOutput({ shape, kind, scale, signed }: OutputSignature, scores: Float32Array): Prediction {
  let labels: Int32Array | Float32Array = scores;
  if (kind === 'binary') {
    labels = Int32Array.from(scores, (score) => (score > (scale === 'probability' ? 0.5 : 0) ? 1 : signed ? -1 : 0));
    if (scale === 'logit') scores.forEach((score, i) => (scores[i] = 1 / (1 + Math.exp(-score))));
  } else if (kind === 'classes') {
    const classes = classesOf(shape);
    labels = new Int32Array(scores.length / classes).map((_, position) => {
      const row = scores.subarray(position * classes, (position + 1) * classes);
      const best = row.reduce((soFar, score, i) => (score > row[soFar] ? i : soFar), 0);
      if (scale === 'logit') softmax(row, row[best]);
      return best;
    });
  }
  return { label: labels.length === 1 ? labels[0] : labels, scores };
}

/** What prediction needs in a slot. */
export interface Predictor extends Scorer {
  classNames: readonly string[] | undefined;
}

/** Predicts for the rows of one partition, a batch at a time and in order. */
export async function* predictRows<Row extends { features: Features }, Result>(
  predictor: Predictor,
  weights: Float32Array,
  partition: number,
  rows: Iterable<Row>,
  finish: (prediction: Prediction, row: Row) => Result,
): AsyncGenerator<Result> {
  const { signature, classNames } = predictor;
  const batchSize = inferenceBatchSize(signature);
  const packer = new Packer(partition);
  const waiting: Row[] = [];
  const model = await borrowModel(predictor, weights);

  const flush = (): Result[] => {
    const block = packer.take();
    checkFit(signature, summariseBlocks([block], undefined), 'prediction');
    const { outputs } = model.forward({ block, rows: range(0, block.size) });
    return waiting.splice(0).map((row, i) => {
      const all = outputs.map((values, output) => {
        const width = values.length / block.size;
        return readOutput(signature.outputs[output], values.slice(i * width, (i + 1) * width));
      });
      const prediction = { ...all[0] };
      if (classNames && typeof prediction.label === 'number') prediction.className = classNames[prediction.label];
      if (all.length > 1) prediction.outputs = all;
      return finish(prediction, row);
    });
  };

  try {
    for (const row of rows) {
      packer.addFeatures(row);
      if (waiting.push(row) === batchSize) yield* flush();
    }
    if (waiting.length > 0) yield* flush();
  } finally {
    giveBackModel(predictor, model);
  }
}
