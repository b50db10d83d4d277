// npm run bench -- wasm [BATCH]. One LeNet training step on each back end, from the same weights and the same batch.
import assert from 'node:assert/strict';
import { lenet } from 'shoal/ml';
import { EagerReplica } from '../../packages/ml/dist/compute/eager-replica.js';
import { type Batch, createReplica, type Replica, tf } from '../../packages/ml/dist/compute/index.js';
import { RandomStream } from '../../packages/ml/dist/compute/model/random.js';
import { median, printTable, timed } from '../harness/report.js';

const BATCH_SIZE = Number(process.argv[2] ?? 64);
const TARGET = 100;

const random = new RandomStream(1, 0);
const bytes = (count: number, levels: number): Uint8Array =>
  Uint8Array.from({ length: count }, () => random.next() * levels);
const batch: Batch = {
  inputs: [{ data: bytes(BATCH_SIZE * 784, 256), width: 784, scale: 1 / 255 }],
  labels: [{ data: bytes(BATCH_SIZE, 10), width: 1, scale: 1 }],
  rows: Int32Array.from({ length: BATCH_SIZE }, (_, row) => row),
};
const options = {
  model: () => lenet(),
  loss: 'softmaxCrossEntropy',
  optimizer: { name: 'sgd', learningRate: 0.01, momentum: 0.9 },
} as const;

async function measure(
  replica: Replica,
  warmUps: number,
  steps: number,
): Promise<{ seconds: number; first: number[] }> {
  const start = replica.weights.slice();
  const step = (rows: Int32Array): void => {
    replica.computeGradients({ ...batch, rows }, 0);
    replica.applyGradients(0);
  };
  // Two rows are enough for V8 to compile the loops.
  for (let i = 0; i < warmUps; i++) step(batch.rows.subarray(0, 2));
  replica.weights.set(start);
  const times = [(await timed(() => step(batch.rows))).seconds];
  const first = [...replica.gradients];
  while (times.length < steps) times.push((await timed(() => step(batch.rows))).seconds);
  replica.dispose();
  return { seconds: median(times), first };
}

const norm = (values: number[]): number => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));

await tf.setBackend('cpu');
const results = {
  'pure JavaScript': await measure(new EagerReplica({ ...options, backend: 'wasm' }), 2, 1),
  wasm: await measure(await createReplica({ ...options, backend: 'wasm' }), 2, 60),
  native: await measure(await createReplica({ ...options, backend: 'native' }), 2, 200),
};
const peer = results['pure JavaScript'];
for (const [name, { first }] of Object.entries(results)) {
  // Rounding tips a few of the 240,000 maxima, and each moves one gradient.
  const error = norm(first.map((gradient, i) => gradient - peer.first[i])) / norm(peer.first);
  assert.ok(error < 5e-3, `The gradients of ${name} are off by ${error}.`);
}

printTable(
  [`LeNet, batch ${BATCH_SIZE}`, 'ms a step', 'images/s', 'times pure JavaScript'],
  Object.entries(results).map(([name, { seconds }]) => [
    name,
    (1000 * seconds).toFixed(1),
    (BATCH_SIZE / seconds).toFixed(1),
    Math.round(peer.seconds / seconds),
  ]),
);
if (peer.seconds / results.wasm.seconds < TARGET) console.log(`wasm misses its target of ${TARGET} times.`);
