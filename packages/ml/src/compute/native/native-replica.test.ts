import { afterEach, describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { createReplica } from '../backends.js';
import { EagerReplica } from '../eager-replica.js';
import * as tf from '../tf.js';
import { Program } from './graph/program.js';
import { instructionSets, randomFloats, relativeError, useInstructionSet } from './testing/native.js';

const { layers } = tf;
const warnings = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
const programs = jest.spyOn(Program.prototype, 'run');
afterEach(() => void warnings.mockClear());

const chain = (x, ...steps) => steps.reduce((y, layer) => layer.apply(y), x);
const convolution = (filters, kernelSize, more) => layers.conv2d({ filters, kernelSize, padding: 'same', ...more });

class Lambda extends layers.Layer {
  static className = 'Lambda';

  constructor(compute) {
    super({});
    this.call = (inputs) => compute([inputs].flat()[0]);
  }
}

/** A classifier around `body`, and batches for it. */
function problem(shape, body) {
  const model = () => {
    const input = tf.input({ shape });
    const y = body(input);
    const flat = y.shape.length > 2 ? layers.flatten().apply(y) : y;
    return tf.model({ inputs: input, outputs: layers.dense({ units: 3, activation: 'softmax' }).apply(flat) });
  };
  const width = tf.util.sizeFromShape(shape);
  const inputs = [{ data: randomFloats(8 * width, 1), width, scale: 2 }];
  const labels = [{ data: Uint8Array.of(0, 1, 2, 2, 1, 0, 1, 2), width: 1, scale: 1 }];
  return {
    options: { model, loss: 'softmaxCrossEntropy', optimizer: { name: 'sgd', momentum: 0.9 }, backend: 'native' },
    batchOf: (...rows) => ({ inputs, labels, rows: Int32Array.from(rows) }),
  };
}

/** Steps with other rows, seeds and weights each time, and a short batch. Says whether the steps were replayed. */
async function compareWithEager(shape, body, set = instructionSets[0]) {
  const { options, batchOf } = problem(shape, body);
  const replica = await createReplica(options);
  await useInstructionSet(set);
  const eager = new EagerReplica(options);
  // Fusion changes only the order of float32 sums.
  const expectClose = (actual, expected) => expect(relativeError(actual, expected)).toBeLessThan(2e-5);
  const runs = [batchOf(0, 1, 2, 3, 4), batchOf(7, 5, 5, 6, 0), batchOf(3, 6)].map((batch, step) => {
    eager.weights.set(replica.weights);
    programs.mockClear();
    const loss = replica.computeGradients(batch, step);
    const count = programs.mock.calls.length;
    expectClose([loss], [eager.computeGradients(batch, step)]);
    expectClose(replica.gradients, eager.gradients);
    expectClose(replica.weights, eager.weights);
    replica.applyGradients(step);
    return count;
  });
  eager.weights.set(replica.weights);
  const [actual, expected] = [replica, eager].map((each) => each.forward(batchOf(1, 2, 3)));
  expectClose([actual.loss, ...actual.outputs[0]], [expected.loss, ...expected.outputs[0]]);
  replica.dispose();
  eager.dispose();
  return runs[1] === 1 ? 'replayed' : 'eager';
}

const MODELS = {
  'dense layers with dropout and a penalty': [
    [21],
    (x) =>
      chain(
        x,
        layers.dense({ units: 35, activation: 'relu', kernelRegularizer: tf.regularizers.l1l2({}) }),
        layers.dropout({ rate: 0.4 }),
        layers.dense({ units: 9, activation: 'tanh' }),
      ),
  ],
  'pooled convolutions in several blocks': [
    [25, 23, 3],
    (x) =>
      chain(
        x,
        convolution(19, 5),
        layers.maxPooling2d({ poolSize: 3, strides: 2, padding: 'same' }),
        layers.reLU(),
        convolution(5, 3, { activation: 'relu' }),
        layers.averagePooling2d({ poolSize: 3, strides: 2, padding: 'same' }),
      ),
  ],
  'convolutions that pool in registers': [
    [15, 12, 1],
    (x) =>
      chain(
        x,
        convolution(20, 5),
        layers.maxPooling2d({}),
        convolution(50, 2, { activation: 'relu' }),
        layers.maxPooling2d({}),
      ),
  ],
  "Winograd's convolutions": [
    [12, 12, 24],
    (x) => chain(x, convolution(32, 3, { activation: 'relu' }), convolution(31, 5), layers.maxPooling2d({})),
  ],
  'batch norm, a transposed convolution and a skip': [
    [6, 8, 2],
    (x) => {
      const skip = chain(x, convolution(7, 3), layers.batchNormalization({}), layers.reLU());
      const up = layers.conv2dTranspose({ filters: 7, kernelSize: 4, strides: 2, padding: 'same' });
      return chain([chain(skip, layers.maxPooling2d({}), up), skip], layers.add(), layers.reLU());
    },
  ],
  'a shared convolution whose result is read twice': [
    [6, 6, 4],
    (x) => {
      const shared = convolution(4, 3, { activation: 'relu' });
      const y = chain(x, shared, shared);
      return layers.concatenate().apply([layers.maxPooling2d({}).apply(y), layers.averagePooling2d({}).apply(y)]);
    },
  ],
};

describe.each(instructionSets)('a replayed step equals an eager one on %s', (set) => {
  test.each(Object.keys(MODELS))('%s', async (name) => {
    expect(await compareWithEager(...MODELS[name], set)).toBe('replayed');
  });
});

test('so it does for random chains of the layers that fuse', async () => {
  const padding = 'same';
  const makers = [
    () => convolution(5, 3),
    () => convolution(17, [2, 4], { activation: 'relu' }),
    () => convolution(4, 3, { strides: 2, useBias: false }),
    () => layers.maxPooling2d({ poolSize: 2, padding }),
    () => layers.maxPooling2d({ poolSize: [3, 2], strides: 2, padding }),
    () => layers.averagePooling2d({ poolSize: 2, padding }),
    () => layers.reLU(),
    () => layers.batchNormalization({}),
    () => layers.dense({ units: 6 }),
  ];
  const choices = fc.array(fc.nat(makers.length - 1), { minLength: 3, maxLength: 5 });
  const property = fc.asyncProperty(choices, fc.constantFrom(...instructionSets), async (choices, set) => {
    const body = (x) => chain(x, ...choices.map((i) => makers[i]()));
    return (await compareWithEager([11, 9, 2], body, set)) === 'replayed';
  });
  await fc.assert(property, { seed: 1, numRuns: 15 });
});

test('and for a recurrent layer with dropout', async () => {
  const body = (x) => layers.lstm({ units: 5, dropout: 0.3, recurrentDropout: 0.3 }).apply(x);
  expect(await compareWithEager([3, 4], body)).toBe('replayed');
});

test('dropout follows the seed, and a replay makes no tensor', async () => {
  const { options, batchOf } = problem([40], (x) => layers.dropout({ rate: 0.5 }).apply(x));
  const replica = await createReplica(options);
  const batch = batchOf(0, 1);
  const first = replica.computeGradients(batch, 1);
  const kernels = jest.spyOn(tf.engine(), 'runKernel');
  const losses = [2, 2 ** 32 + 1, 1].map((seed) => replica.computeGradients(batch, seed));
  expect(kernels).not.toHaveBeenCalled();
  kernels.mockRestore();
  expect(new Set(losses).size).toBe(3);
  expect(losses[2]).toBe(first);
});

let calls = 0;

test.each([
  ["reads a tensor's values", (x) => tf.mul(x, x.dataSync()[0])],
  ['makes values of its own that change', (x) => tf.add(x, 1e-30 * ++calls)],
  ['draws random numbers', (x) => (Math.random() < 1e-9 ? tf.neg(x) : x)],
  ['Atan has no native kernel', (x) => tf.atan(x)],
])('a model runs eagerly, with one warning, if a layer %s', async (reason, compute) => {
  const body = (x) => chain(x, layers.dense({ units: 4 }), new Lambda(compute));
  expect(await compareWithEager([5], body)).toBe('eager');
  expect(warnings.mock.calls.map(([message]) => message)).toEqual([expect.stringContaining(reason)]);
});

test('refuses a label outside the classes, and trains on afterwards', async () => {
  const { options, batchOf } = problem([4], (x) => x);
  const replica = await createReplica(options);
  const batch = batchOf(0, 1);
  const loss = replica.computeGradients(batch, 0);
  const labels = [{ data: Uint8Array.of(0, 3), width: 1, scale: 1 }];
  expect(() => replica.computeGradients({ ...batch, labels }, 0)).toThrow(/label 3 is not one of the 3 classes/);
  expect(replica.computeGradients(batch, 0)).toBe(loss);
});

test('leaves no tensor behind', async () => {
  const before = tf.memory().numTensors;
  await compareWithEager(...MODELS['batch norm, a transposed convolution and a skip']);
  expect(tf.memory().numTensors).toBe(before);
});
