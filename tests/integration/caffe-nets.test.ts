import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeEach, expect, jest, test } from '@jest/globals';
import { importModel, loadCaffe, tf, type Model } from 'shoal/ml';
import { relativeError, seededValues, writeSeededWeights } from '../support/caffe.js';
import { temporaryFolder } from '../support/context.js';
import { peerPython } from '../support/peers.js';
import { publicData } from '../support/public-data.js';

const folder = temporaryFolder();
const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/caffe/${name}`, import.meta.url));
const python = peerPython('opencv-python-headless>=4.10,<5');
beforeEach(() => void jest.spyOn(console, 'warn').mockImplementation(() => {}));

function run(model: Model, values: Float32Array): Float32Array[] {
  const shape = model.tfjs.inputs[0].shape.slice(1) as number[];
  const outputs = [model.tfjs.predict(tf.tensor(values, [1, ...shape]))].flat();
  return outputs.map((output) => output.dataSync<'float32'>());
}

/** The error of each output against OpenCV's, with the same seeded weights and input. */
async function errorsAgainstOpenCv(net: string, layers?: string[]): Promise<Record<string, number>> {
  const [weights, inputFile] = [join(folder, 'seeded.caffemodel'), join(folder, 'input')];
  writeSeededWeights(net, weights);
  const model = await loadCaffe({ net, weights });
  const shape = model.tfjs.inputs[0].shape.slice(1) as number[];
  const input = seededValues(shape[0] * shape[1] * shape[2], 1000);
  writeFileSync(inputFile, input);
  const names = layers ?? model.tfjs.outputNames.map((name) => name.split('.')[0]);
  execFileSync(python, [fixture('opencv_forward.py'), net, weights, inputFile, ...shape.map(String), folder, ...names]);
  const errors = run(model, input).map((output, i) => {
    const expected = new Float32Array(new Uint8Array(readFileSync(join(folder, String(i)))).buffer);
    // A softmax that is flat or saturated would agree whatever came before it.
    expect(new Set(expected.subarray(0, 1000)).size).toBeGreaterThanOrEqual(Math.min(expected.length, 1000) / 4);
    return [names[i], relativeError(output, expected)];
  });
  model.tfjs.dispose();
  return Object.fromEntries(errors) as Record<string, number>;
}

// Sums of thousands of float32 products, taken in different orders.
const TOLERANCE = 1e-4;

test("Caffe's trained LeNet gives OpenCV's probabilities", async () => {
  const net = publicData('caffe/trained/lenet/lenet.prototxt');
  const model = await loadCaffe({ net, weights: publicData('caffe/trained/lenet/lenet_iter_10000.caffemodel') });
  const [probabilities] = run(
    model,
    Float32Array.from({ length: 784 }, (_, i) => ((37 * i) % 101) / 101),
  );
  const expected = [0.104039, 0.021089, 0.006971, 0.237523, 0.001028, 0.007465, 0.001555, 0.003157, 0.597162, 0.020012];
  expect(relativeError(probabilities, expected)).toBeLessThan(1e-5);

  const rows = readFileSync(publicData('libsvm/sample_libsvm_data.txt'), 'utf8').trim().split('\n');
  const right = rows.filter((row) => {
    const [label, ...cells] = row.trim().split(' ');
    const pixels = new Float32Array(784);
    for (const [index, value] of cells.map((cell) => cell.split(':').map(Number))) pixels[index - 1] = value / 256;
    const [scores] = run(model, pixels);
    return scores.indexOf(Math.max(...scores)) === Number(label);
  });
  expect(right).toHaveLength(100);
});

test('every type of layer agrees with OpenCV', async () => {
  const net = fixture('every-layer.prototxt');
  const text = readFileSync(net, 'utf8');
  const names = [...text.matchAll(/name: "(\w+)" .*top: "\1"/g)].map(([, name]) => name);
  const errors = await errorsAgainstOpenCv(
    net,
    names.filter((name) => !text.includes(`bottom: "${name}"`)),
  );
  expect(Object.keys(errors).length).toBeGreaterThan(50);
  expect(Object.entries(errors).filter(([, error]) => !(error < TOLERANCE))).toEqual([]);
});

test.each([
  ['examples/mnist/lenet.prototxt', 'prob'],
  ['v1/lenet.prototxt', 'prob'],
  ['examples/cifar10/cifar10_quick.prototxt', 'prob'],
  ['models/bvlc_alexnet/deploy.prototxt', 'prob'],
  ['models/bvlc_googlenet/deploy.prototxt', 'prob'],
  ['voc-fcn8s/deploy.prototxt', 'score'],
])(
  '%s agrees with OpenCV',
  async (net, output) => {
    expect((await errorsAgainstOpenCv(publicData('caffe', net), [output]))[output]).toBeLessThan(TOLERANCE);
  },
  240_000,
);

const files = readdirSync(publicData('caffe'), { recursive: true, encoding: 'utf8' }).filter((file) =>
  file.endsWith('.prototxt'),
);

test.each(files)('%s loads', async (file) => {
  expect((await importModel(publicData('caffe', file))).format).toBe('caffe');
});

test.each([
  ['examples/mnist/lenet_consolidated_solver.prototxt', [28, 28, 1], 431_080],
  ['v1/lenet_train_test.prototxt', [28, 28, 1], 431_080],
  ['v1/cifar10_quick_train_test.prototxt', [32, 32, 3], 145_578],
  ['examples/cifar10/cifar10_quick_solver.prototxt', [32, 32, 3], 145_578],
  ['examples/cifar10/cifar10_full_solver.prototxt', [32, 32, 3], 89_578],
  ['voc-fcn8s/solver.prototxt', [16, 16, 3], 134_489_759],
])('%s needs only the shape of its data to be built', async (file, inputShape, weights) => {
  const net = publicData('caffe', file);
  const unsized = await loadCaffe({ net });
  expect(() => unsized.tfjs).toThrow(/does not say what shape its data has/);
  expect((await loadCaffe({ net, inputShape, mean: [0] })).weights).toHaveLength(weights);
});
