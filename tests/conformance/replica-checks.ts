// What no fixture can show: randomness, and what a replica leaves behind.
import assert from 'node:assert/strict';
import { EagerReplica } from '../../packages/ml/dist/compute/eager-replica.js';
import {
  type BackendName,
  type Batch,
  createReplica,
  initialWeights,
  type Replica,
  type ReplicaOptions,
  tf,
} from '../../packages/ml/dist/compute/index.js';
import { assertClose, dot } from './close.js';
import { column, uniform } from './seeded.js';

type Check = (backend: BackendName) => Promise<void>;

class Jitter extends tf.layers.Layer {
  static readonly className = 'Jitter';

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    const [x] = [inputs].flat();
    return x.mul(tf.randomUniform(x.shape));
  }
}

const RANDOM_LAYERS: Record<string, () => tf.layers.Layer> = {
  dropout: () => tf.layers.dropout({ rate: 0.3 }),
  'dropout with its own seed': () => tf.layers.dropout({ rate: 0.3, seed: 7 }),
  spatialDropout1d: () => tf.layers.spatialDropout1d({ rate: 0.3 }),
  alphaDropout: () => tf.layers.alphaDropout({ rate: 0.3 }),
  gaussianDropout: () => tf.layers.gaussianDropout({ rate: 0.3 }),
  gaussianNoise: () => tf.layers.gaussianNoise({ stddev: 0.3 }),
  'a recurrent layer with dropout': () =>
    tf.layers.simpleRNN({ units: 7, dropout: 0.3, recurrentDropout: 0.3, returnSequences: true }),
  'a custom layer that draws random numbers': () => new Jitter({}),
};

function optionsOf(backend: BackendName, layers: () => tf.layers.Layer[]): ReplicaOptions {
  const model = (): tf.LayersModel => tf.sequential({ layers: layers() });
  return { model, loss: 'meanSquaredError', optimizer: { name: 'sgd', learningRate: 0.1 }, backend };
}

const around = (layer: () => tf.layers.Layer) => (): tf.layers.Layer[] => [
  tf.layers.dense({ inputShape: [3, 5], units: 7, activation: 'tanh' }),
  layer(),
  tf.layers.dense({ units: 3 }),
];

const batchOf = (rows: number): Batch => ({
  inputs: [column('x', { shape: [3, 5] })],
  labels: [column('y', { shape: [3, 3] })],
  rows: Int32Array.of(3, 0, 7, 12, 5).subarray(0, rows),
});

function checkByFiniteDifferences(replica: Replica, seed: number): void {
  const start = replica.weights.slice();
  const direction = uniform('direction', start.length);
  const lossAt = (distance: number): number => {
    replica.weights.set(start.map((weight, i) => weight + distance * direction[i]));
    return replica.computeGradients(batchOf(5), seed);
  };
  const slope = (lossAt(1e-3) - lossAt(-1e-3)) / 2e-3;
  lossAt(0);
  // A loss near 1 is rounded to 1e-7, which the step of 1e-3 makes 1e-4.
  assert.ok(Math.abs(dot(replica.gradients, direction) - slope) < 1e-3, 'the gradient is not the slope of the loss');
}

const randomLayer =
  (layer: () => tf.layers.Layer): Check =>
  async (backend) => {
    const options = optionsOf(backend, around(layer));
    await tf.setBackend('cpu');
    const eager = new EagerReplica(options);
    const replica = await createReplica(options);
    const losses = [1, 2, 3, 1].map((seed) => replica.computeGradients(batchOf(5), seed));
    assert.equal(new Set(losses).size, 3, 'each seed must give its own masks');
    assert.equal(losses[3], losses[0], 'a seed must give the same masks again');
    [5, 5, 2, 5].forEach((rows, step) => {
      const [expected, actual] = [eager, replica].map((each) => {
        const loss = each.computeGradients(batchOf(rows), 2 ** 40 + step);
        each.applyGradients(step);
        return [loss, ...each.gradients];
      });
      assertClose(actual, expected, 1e-5, `step ${step}`);
    });
    checkByFiniteDifferences(replica, 9);
    eager.dispose();
    replica.dispose();
  };

/** With a bias of ones and labels of 0, the bias's gradient is the square of the mask, times 2 / width. */
const dropoutRate: Check = async (backend) => {
  const width = 4001;
  const replica = await createReplica(
    optionsOf(backend, () => [
      tf.layers.dense({ inputShape: [1], units: width, biasInitializer: 'ones' }),
      tf.layers.dropout({ rate: 0.25 }),
    ]),
  );
  const zeros = (size: number) => [{ data: new Float32Array(size), width: size, scale: 1 }];
  const batch = { inputs: zeros(1), labels: zeros(width), rows: Int32Array.of(0) };
  const [first, second] = [1, 2].map((seed) => {
    replica.computeGradients(batch, seed);
    return replica.gradients.slice(width).map((gradient) => ((gradient * width) / 2) * 0.75 ** 2);
  });
  assertClose(first, first.map(Math.round), 1e-5, 'a mask, with what it keeps scaled up');
  // Four standard deviations of a binomial share are at most 0.032.
  assert.ok(Math.abs(dot(first, first) / width - 0.75) < 0.032, 'three quarters must be kept');
  assert.ok(Math.abs(dot(first, second) / width - 0.75 ** 2) < 0.032, 'two steps must be independent');
  assertClose(replica.forward(batch).outputs[0], new Float32Array(width).fill(1), 0, 'inference');
  replica.dispose();
};

const nothingToLearn: Check = async (backend) => {
  const options = optionsOf(backend, around(RANDOM_LAYERS.dropout));
  const replica = await createReplica({ ...options, loss: 'softmaxCrossEntropy', ignoreLabel: 255 });
  const labels = [{ data: new Uint8Array(39).fill(255), width: 3, scale: 1 }];
  const loss = replica.computeGradients({ ...batchOf(5), labels }, 1);
  assertClose([loss, ...replica.gradients], new Float32Array(1 + replica.gradients.length), 0);
  replica.dispose();
};

const handOver: Check = async (backend) => {
  const options = { ...optionsOf(backend, around(RANDOM_LAYERS.dropout)), optimizer: { name: 'adam' as const } };
  const before = tf.memory().numTensors;
  const [first, second] = [await createReplica(options), await createReplica(options)];
  const step = (replica: Replica, number: number): void => {
    replica.computeGradients(batchOf(5), number);
    replica.applyGradients(number);
    replica.forward(batchOf(2));
  };
  step(first, 0);
  second.weights.set(first.weights);
  second.optimizerState.set(first.optimizerState);
  for (const replica of [first, second]) step(replica, 1);
  assert.deepEqual(second.weights, first.weights);
  const held = tf.backend().numDataIds();
  step(first, 2);
  assert.equal(tf.backend().numDataIds(), held, 'a step must leave no data behind');
  for (const replica of [first, second]) replica.dispose();
  assert.equal(tf.memory().numTensors, before, 'a replica must leave no tensor behind');
};

const seedZero: Check = async () => {
  const kernelInitializer = tf.initializers.randomNormal({ seed: 0 });
  const model = () => tf.sequential({ layers: [tf.layers.dense({ inputShape: [5], units: 3, kernelInitializer })] });
  assert.deepEqual(initialWeights(model, 0), initialWeights(model, 0));
  assert.notDeepEqual(initialWeights(model, 0), initialWeights(model, 1));
};

export const REPLICA_CHECKS: Record<string, Check> = {
  ...Object.fromEntries(
    Object.entries(RANDOM_LAYERS).map(([name, layer]) => [
      `${name} changes with the seed, and equals eager steps and finite differences`,
      randomLayer(layer),
    ]),
  ),
  'dropout drops its share, and only in training': dropoutRate,
  'a batch whose labels are all ignored has no loss and no gradient': nothingToLearn,
  "a second replica goes on from Adam's state, and neither leaks": handOver,
  'the seed 0 is a seed': seedZero,
};
