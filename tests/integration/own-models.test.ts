// Models from elsewhere, trained by the command and then opened in a browser.
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, jest, test } from '@jest/globals';
import {
  importModel,
  loadCaffe,
  loadModel,
  periodicAveraging,
  tf,
  train,
  type Model,
  type TrainingSummary,
} from 'shoal/ml';
import { launchChromium } from '../support/browser.js';
import { relativeError, seededValues, writeSeededWeights } from '../support/caffe.js';
import { temporaryFolder, withContext } from '../support/context.js';
import { fashionMnist, publicData } from '../support/public-data.js';
import { jsonOf, SAMPLE, shoal } from '../support/shoal-command.js';

const folder = temporaryFolder();
const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
jest.spyOn(console, 'warn').mockImplementation(() => {});

type Result = TrainingSummary & { test: { accuracy: number } };
const shoalTrain = async (...args: string[]) => jsonOf<Result>(await shoal('train', ...args, '--json'));

function predict(model: Model, values: Float32Array): number[] {
  const shape = [1, ...(model.tfjs.inputs[0].shape.slice(1) as number[])];
  return [model.tfjs.predict(tf.tensor(values, shape))].flat().flatMap((output) => [...output.dataSync()]);
}

/** Loads a saved model in Chromium, with TensorFlow.js's own browser builds and nothing else but `imports`. */
async function predictInChromium(name: string, values: Float32Array, ...imports: string[]): Promise<number[]> {
  const scripts = ['core', 'layers', 'backend-cpu'].map(
    (part) => `<script src="/node_modules/@tensorflow/tfjs-${part}/dist/tf-${part}.min.js"></script>`,
  );
  // What a bundler would do: the two packages that shoal/layers imports are the page's own.
  const asModule = `export const { ${Object.keys(tf)
    .filter((key) => key !== 'default')
    .join()} } = globalThis.tf;`;
  const packages = { '@tensorflow/tfjs-core': '/tf', '@tensorflow/tfjs-layers': '/tf' };
  const importMap = JSON.stringify({
    imports: { ...packages, 'shoal/layers': '/packages/ml/dist/browser-layers/index.js' },
  });
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url!, 'http://localhost');
    const file = pathname.endsWith('.js') ? inProject(pathname) : join(folder, pathname);
    if (pathname === '/')
      response.end(`<!doctype html><script type="importmap">${importMap}</script>${scripts.join('')}`);
    else if (pathname === '/tf') response.setHeader('content-type', 'text/javascript').end(asModule);
    else if (!existsSync(file)) response.writeHead(404).end();
    else response.setHeader('content-type', 'text/javascript').end(readFileSync(file));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
    return await page.evaluate<number[]>(`(async () => {
      await Promise.all(${JSON.stringify(imports)}.map((id) => import(id)));
      const model = await tf.loadLayersModel('/${name}/model.json');
      const input = tf.tensor([${values.join()}], [1, ...model.inputs[0].shape.slice(1)]);
      return [model.predict(input)].flat().flatMap((output) => [...output.dataSync()]);
    })()`);
  } finally {
    await browser.close();
    server.close();
  }
}

const LENET = publicData('caffe/examples/mnist/lenet_solver.prototxt');

test('lenet_solver.prototxt reaches 0.88 on Fashion-MNIST', async () => {
  const result = await shoalTrain(fashionMnist(), '--model', LENET, '--workers', '1');
  expect(result).toMatchObject({ batchSize: 64, weightCount: 431_080 });
  expect(result.test.accuracy).toBeGreaterThanOrEqual(0.88);
}, 400_000);

test('a saved LeNet predicts the same in Chromium with stock TensorFlow.js', async () => {
  await shoalTrain(SAMPLE, '--model', LENET, '--steps', '20', '--slots', '1', '--out', join(folder, 'lenet'));
  const pixels = seededValues(784, 1).map(Math.abs);
  const expected = predict(await loadModel(join(folder, 'lenet')), pixels);
  expect(relativeError(await predictInChromium('lenet', pixels), expected)).toBeLessThan(1e-4);
});

test('every type of Caffe layer predicts the same in Chromium, where the error names the import that some need', async () => {
  const [net, weights] = [inProject('tests/fixtures/caffe/every-layer.prototxt'), join(folder, 'seeded.caffemodel')];
  writeSeededWeights(net, weights);
  const model = await loadCaffe({ net, weights });
  await model.save(join(folder, 'layers'));
  const values = seededValues(780, 1);
  await expect(predictInChromium('layers', values)).rejects.toThrow('Unknown layer: shoal/layers>');
  expect(relativeError(await predictInChromium('layers', values, 'shoal/layers'), predict(model, values))).toBeLessThan(
    1e-5,
  );
});

test('a model converted from Keras 2 loads and fine-tunes, also under a new head in an async module', async () => {
  const keras = publicData('keras/mnist-softmax/model.json');
  const stored = new Float32Array(
    new Uint8Array(readFileSync(publicData('keras/mnist-softmax/group1-shard1of1'))).buffer,
  );
  expect((await loadModel(keras)).weights).toEqual(stored);
  const before = jsonOf<Result['test']>(await shoal('evaluate', keras, SAMPLE, '--json'));
  const tuned = await shoalTrain(SAMPLE, '--model', keras);
  expect([before.accuracy < 0.3, tuned.test.accuracy > 0.7]).toEqual([true, true]);

  writeFileSync(
    join(folder, 'head.mjs'),
    `import { loadModel, tf } from 'shoal/ml';
     export async function model({ classes }) {
       const base = (await loadModel(${JSON.stringify(keras)})).tfjs;
       base.trainable = false;
       return tf.sequential({ layers: [base, tf.layers.dense({ units: classes })] });
     }`,
  );
  const args = [
    SAMPLE,
    '--model',
    join(folder, 'head.mjs'),
    '--steps',
    '5',
    '--period',
    '5',
    '--out',
    join(folder, 'head'),
  ];
  expect((await shoalTrain(...args)).weightsSha256).toBe((await shoalTrain(...args)).weightsSha256);
  expect((await loadModel(join(folder, 'head'))).weights.slice(0, stored.length)).toEqual(stored);
}, 120_000);

test('a Keras 3 model predicts what Keras does', async () => {
  const kept = inProject('tests/fixtures/caffe/keras-3');
  const pixels = Float32Array.from({ length: 256 }, (_, i) => ((37 * i) % 101) / 101 - 0.5);
  const expected = JSON.parse(readFileSync(join(kept, 'expected.json'), 'utf8')) as number[];
  expect(relativeError(predict(await loadModel(kept), pixels), expected)).toBeLessThan(1e-5);
});

test.each(['dynamic', 'synchronous', 'hogwild'])(
  'a net in the older syntax fine-tunes with the %s strategy',
  async (strategy) => {
    const files = [
      '--model',
      publicData('caffe/v1/lenet_train_test.prototxt'),
      '--weights',
      publicData('caffe/trained/lenet/lenet_iter_10000.caffemodel'),
    ];
    const result = await shoalTrain(SAMPLE, ...files, '--strategy', strategy, '--steps', '60');
    expect(result.test.accuracy).toBeGreaterThan(0.6);
  },
);

test.each([
  ['bvlc_alexnet', 60_965_224],
  ['bvlc_googlenet', 13_378_280],
])(
  '%s takes steps on two executors with their default settings',
  async (name, weights) => {
    const model = await importModel(publicData('caffe/models', name, 'solver.prototxt'), { inputShape: [256, 256, 3] });
    const examples = [0, 1].map((i) => ({ features: new Uint8Array(256 * 256 * 3).fill(90 * i + 40), label: 7 * i }));
    const { history, summary } = await withContext({ executors: 2 }, (sc) =>
      train(sc.parallelize(examples), {
        model,
        workers: 2,
        batchSize: 1,
        steps: 2,
        strategy: periodicAveraging({ period: 1 }),
        optimizer: { learningRate: 1e-4 },
      }),
    );
    expect(summary).toMatchObject({ weightCount: weights, syncs: 2, executorsLost: 0 });
    expect(history[1].divergence).toBeGreaterThan(0);
    expect(history[1].bytesSent).toBeGreaterThan(2 * 4 * weights);
    // Untrained, each loss is near the logarithm of the 1,000 classes.
    expect(history[0].loss).toBeGreaterThan(4);
  },
  240_000,
);
