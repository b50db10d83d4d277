import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tf } from 'shoal/ml';
import { type Batch, initialWeights, layoutOf } from '../../packages/ml/dist/compute/index.js';
import { RandomStream } from '../../packages/ml/dist/compute/model/random.js';
import type { Case } from './cases.js';

/** Steps go round this many batches. */
const BATCHES = 8;

/** What every contender starts from. */
export interface Problem {
  weights: Float32Array;
  batches: Batch[];
  inputShape: number[];
  labelShape: number[];
}

/** Seeded weights, random pixels and random labels. No contender's time depends on what the pictures show. */
export function problemOf({ model: build, batchSize }: Case): Problem {
  const model = build();
  const [inputShape, outputShape] = [model.inputs[0], model.outputs[0]].map(({ shape }) => shape.slice(1) as number[]);
  const [labelShape, classes] = [outputShape.slice(0, -1), outputShape.at(-1)!];
  const random = new RandomStream(1, 0);
  const column = (shape: number[], limit: number, scale: number) => {
    const width = tf.util.sizeFromShape(shape);
    const data = Uint8Array.from({ length: BATCHES * batchSize * width }, () => random.next() * limit);
    return { data, width, scale };
  };
  const [inputs, labels] = [[column(inputShape, 256, 1 / 255)], [column(labelShape, classes, 1)]];
  const batches = Array.from({ length: BATCHES }, (_, batch) => ({
    inputs,
    labels,
    rows: Int32Array.from({ length: batchSize }, (_, i) => batch * batchSize + i),
  }));
  return { weights: initialWeights(build, 1), batches, inputShape, labelShape };
}

/** Writes a problem as problem.py reads it. */
export function writeProblem(root: string, { name, model, batchSize, optimizer }: Case, problem: Problem): void {
  const { weights, batches, inputShape, labelShape } = problem;
  const folder = join(root, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'weights'), weights);
  writeFileSync(join(folder, 'inputs'), batches[0].inputs[0].data);
  writeFileSync(join(folder, 'labels'), batches[0].labels[0].data);
  const description = { batchSize, optimizer, inputShape, labelShape, layout: layoutOf(model()) };
  writeFileSync(join(folder, 'problem.json'), JSON.stringify(description));
}
