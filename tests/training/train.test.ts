import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Context } from 'shoal';
import { dynamicAveraging, fcn, hogwild, loadModel, mlp, periodicAveraging, synchronous, tf, train } from 'shoal/ml';
import { clusters, hardRun, largestDifference, plainNetwork, temporaryFolders } from './problem.js';

const newFolder = temporaryFolders();
let sc;
beforeAll(async () => void (sc = await Context.start({ executors: 1, slots: 2 })));
afterAll(() => sc.stop());

const rows = clusters(200);
const usual = () => ({ ...hardRun, epochs: 3, strategy: periodicAveraging({ period: 3 }) });
const run = (options, data = rows) => train(sc.parallelize(data), { ...usual(), ...options });

test('the history has a record for each round, which add up to the summary', async () => {
  const validation = sc.parallelize(clusters(90, 0.5));
  const { history, summary, model } = await run({ validation });
  expect(history.map(({ round, validation }) => validation && round).filter(Boolean)).toEqual([3, 6, 9]);
  expect(summary).toMatchObject({ examples: 200, workers: 3, rounds: 9, syncs: 9, stoppedBy: 'finished' });
  expect(summary.validation).toEqual(await model.evaluate(validation));
  for (const { seconds, divergence } of history) {
    expect(seconds.compute + seconds.driver + seconds.overhead).toBeCloseTo(seconds.total, 9);
    expect(Math.min(seconds.compute, divergence)).toBeGreaterThan(0);
  }
});

test('validation does not change the run', async () => {
  const strategy = dynamicAveraging({ period: 2 });
  const validated = await run({ strategy, validation: sc.parallelize(rows), validateEvery: 1 });
  expect(validated.summary.weightsSha256).toBe((await run({ strategy })).summary.weightsSha256);
});

test('a run stops at a target, on time, or out of patience with its best model', async () => {
  const validated = { validation: sc.parallelize(rows), validateEvery: 1, epochs: 50 };
  const reached = await run({ ...validated, target: { accuracy: 0.7 }, strategy: dynamicAveraging({ period: 2 }) });
  expect(reached.history.findIndex((round) => round.validation.accuracy >= 0.7)).toBe(reached.history.length - 1);
  expect((await reached.model.evaluate(validated.validation)).accuracy).toBeGreaterThanOrEqual(0.7);
  expect((await run({ maxSeconds: 1e-6, epochs: undefined })).summary).toMatchObject({
    stoppedBy: 'maxSeconds',
    rounds: 1,
  });

  const validation = sc.parallelize(rows.map(({ features, label }) => ({ features, label: (label + 1) % 3 })));
  const { history, summary } = await run({ ...validated, validation, patience: 2 });
  expect(summary.stoppedBy).toBe('patience');
  expect(summary.validation.loss).toBe(history.at(-3).validation.loss);
});

test.each([
  ['periodic', () => periodicAveraging({ period: 10 }), /round 3: .* worker 0/],
  ['dynamic', () => dynamicAveraging({ period: 10, threshold: 0 }), /round 3: .* worker 0/],
  ['synchronous', synchronous, /round 2: .* worker 0/],
  ['hogwild', hogwild, /round \d: .* worker \d/],
])('%s stops when it diverges, and keeps the last good model', async (_, strategy, message) => {
  const optimizer = { name: 'sgd', learningRate: (step) => (step < 27 ? 0.01 : 1e300) };
  const error = await run({ optimizer, epochs: 6, strategy: strategy() }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'DIVERGED', message: expect.stringMatching(message) });
  expect(error.model.weights.every(Number.isFinite)).toBe(true);
});

test.each([
  ['no rows', {}, [], /training dataset is empty/],
  [
    'a label outside the classes',
    {},
    [...rows, { ...rows[0], label: 3 }],
    /label 3, but the model's 3 classes are 0 to 2/,
  ],
  ['a fractional label', {}, [{ ...rows[0], label: 0.5 }], /label 0.5/],
  ['another shape', {}, [{ features: [1, 2], label: 0 }], /has 2 features an example, but the model takes 4/],
  ['a NaN', {}, [{ features: [1, 2, NaN, 4], label: 0 }], /Row 0 of partition \d.*NaN/],
  ['a misspelt option', { epoch: 3 }, rows, /no option 'epoch'. Did you mean 'epochs'/],
  ['a wrong value', { batchSize: 0 }, rows, /batchSize must be a whole number above 0, not 0/],
  ['an unknown optimizer', { optimizer: { name: 'lion' } }, rows, /no optimizer 'lion'/],
  ['patience with no validation', { patience: 1 }, rows, /needs validation data/],
])('%s is refused before training', async (_, options, data, message) => {
  let started = false;
  await expect(run({ ...options, onStart: () => (started = true) }, data)).rejects.toThrow(message);
  expect(started).toBe(false);
});

test.each([periodicAveraging, synchronous, hogwild])('more workers than rows is no error', async (strategy) => {
  const { history } = await run({ model: plainNetwork, workers: 5, strategy: strategy() }, rows.slice(0, 2));
  expect(history.reduce((sum, round) => sum + round.examples, 0)).toBe(6);
});

test('a strategy of your own gets the same history and model', async () => {
  const halve = {
    name: 'halve',
    async *rounds({ weights, examples }) {
      const figures = { examples: await examples.count(), epoch: 1, loss: 1, syncs: 0, computeSeconds: 0 };
      yield { ...figures, metrics: { gap: 0.25 }, weights: weights.map(() => 0.5), save: () => null };
    },
  };
  const { model, summary } = await run({ strategy: halve, target: { gap: 0.5 } });
  expect(new Set(model.weights)).toEqual(new Set([0.5]));
  expect(summary).toMatchObject({ strategy: 'halve', stoppedBy: 'target', train: { gap: 0.25 } });
});

describe('a saved model', () => {
  const folder = newFolder();
  const description = {
    task: 'classification',
    shape: [4],
    classes: ['a', 'b', 'c'],
    preprocessing: { kind: 'values' },
  };
  let model;
  beforeAll(async () => {
    await (await run({ seed: 9 })).model.save(folder);
    ({ model } = await run({ description }));
    await model.save(folder);
  });

  test('replaces the one before, and loads to predict and score the same', async () => {
    expect(readdirSync(folder)).toHaveLength(2);
    const loaded = await loadModel(folder);
    const data = sc.parallelize(rows);
    expect([loaded.weightsSha256, loaded.description]).toEqual([model.weightsSha256, description]);
    expect(await loaded.evaluate(data)).toEqual(await model.evaluate(data));
    const predictions = await loaded.predict(data, (prediction, row) => ({ ...prediction, row })).collect();
    expect(predictions.map(({ row }) => row.label)).toEqual(rows.map(({ label }) => label));
    const right = predictions.filter(({ className, row }) => className === 'abc'[row.label]);
    expect(right.length / 200).toBe((await model.evaluate(data)).accuracy);
    const direct = loaded.tfjs.predict(tf.tensor([rows[0].features])).dataSync();
    expect(largestDifference(predictions[0].scores, direct)).toBeLessThan(1e-6);
    await expect(loaded.evaluate(sc.parallelize([{ features: [1], label: 0 }]))).rejects.toThrow(/takes 4/);
  });

  test.each([
    ['model.json', (bytes) => bytes.subarray(0, 100), /JSON/],
    ['model.json', (bytes) => String(bytes).replace('"version":1', '"version":2'), /format version 2/],
    ['weights', (bytes) => bytes.subarray(4), /has \d+ bytes, not \d+/],
    ['weights', (bytes) => bytes.with(0, bytes[0] ^ 1), /damaged/],
  ])('is refused with a spoilt %s', async (prefix, spoil, message) => {
    const copy = newFolder();
    await model.save(copy);
    const file = join(
      copy,
      readdirSync(copy).find((name) => name.startsWith(prefix)),
    );
    writeFileSync(file, spoil(readFileSync(file)));
    await expect(loadModel(copy)).rejects.toMatchObject({ code: 'BAD_INPUT', message: expect.stringMatching(message) });
  });
});

test('regression on sparse rows', async () => {
  const data = [0, 1, 2].map((index) => ({ features: { indices: [index], values: [1] }, label: 2 * index }));
  const options = { model: () => mlp({ shape: [4], hidden: [] }), optimizer: { name: 'sgd', learningRate: 0.3 } };
  const { model, summary } = await run({ ...options, workers: 1, epochs: 100, strategy: undefined }, data);
  expect(summary.train.rmse).toBeLessThan(1e-3);
  expect((await model.predict(sc.parallelize(data)).collect())[2].label).toBeCloseTo(4, 2);
});

test('two inputs and two outputs', async () => {
  const model = () => {
    const inputs = [tf.input({ shape: [4] }), tf.input({ shape: [1] })];
    const joined = tf.layers.concatenate().apply(inputs);
    return tf.model({ inputs, outputs: [3, 1].map((units) => tf.layers.dense({ units }).apply(joined)) });
  };
  const data = rows.map(({ features, label }, i) => ({ features: [features, [i % 2]], label: [label, (i % 2) - 0.5] }));
  const { summary } = await run({ model, optimizer: { name: 'adam', learningRate: 0.05 }, epochs: 10 }, data);
  expect(summary.train.outputs[0].accuracy).toBeGreaterThan(0.7);
  expect(summary.train.outputs[1].rmse).toBeLessThan(0.05);
});

test('fcn segments images of odd sizes, and leaves the ignored label out', async () => {
  const data = Array.from({ length: 8 }, (_, image) => {
    const bright = Uint8Array.from({ length: 9 * 11 }, (_, i) => Number(i % 11 > image + 1));
    return { features: bright, label: bright.with(0, 255) };
  });
  const options = { model: () => fcn({ shape: [9, 11, 1], classes: 2 }), workers: 1, batchSize: 4, epochs: 40 };
  await expect(run(options, data)).rejects.toThrow(/label 255.*to be ignored/);
  const { model, summary } = await run({ ...options, ignoreLabel: 255, strategy: undefined }, data);
  expect(summary.train.meanIoU).toBeGreaterThan(0.8);
  expect(summary.train.confusionMatrix.flat().reduce((sum, count) => sum + count)).toBe(8 * 98);
  expect([model.task, (await model.predict(sc.parallelize(data)).first()).label.length]).toEqual(['segmentation', 99]);
});
