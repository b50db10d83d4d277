import { Context } from 'shoal';
import { dynamicAveraging, hogwild, mean, Net, periodicAveraging, synchronous, tf, train } from 'shoal/ml';
import { clusters, hardRun, largestDifference, noisyNetwork, plainNetwork, temporaryFolders } from './problem.js';

const newFolder = temporaryFolders();
let sc;
beforeAll(async () => void (sc = await Context.start({ executors: 2, slots: 1 })));
afterAll(() => sc.stop());

const rows = clusters(200);
const run = (options, data = sc.parallelize(rows)) => train(data, { ...hardRun, epochs: 3, ...options });
const hashOf = async (options, data) => (await run(options, data)).summary.weightsSha256;
const every = (period, options) => ({ strategy: periodicAveraging({ period, ...options }) });

/** One dataset partition for each list. */
const partitioned = (...parts) => sc.parallelize(parts, parts.length).flatMap((part) => part);
const asGiven = { workers: undefined, repartition: 'never', shuffle: false };

/** y = w x from w = 0, whose steps can be worked out by hand. */
const line = () =>
  tf.sequential({
    layers: [tf.layers.dense({ inputShape: [1], units: 1, useBias: false, kernelInitializer: 'zeros' })],
  });
const onLine = { ...asGiven, model: line, loss: 'meanSquaredError', batchSize: 1, epochs: 1 };
/** The loss -w has the gradient -1 wherever w is, so w adds up the rates of the steps, in whatever order they came. */
const slope = (_, output) => tf.neg(tf.mean(output));
const targets = (...ys) => ys.map((label) => ({ features: [1], label }));

describe('one worker equals local training', () => {
  test.each(['local', 'average'])('across rounds, with Adam, a schedule and %s state', async (optimizerState) => {
    const options = { model: noisyNetwork, optimizer: hardRun.optimizer, batchSize: 8, seed: 5, shuffle: false };
    const net = await Net.create({ ...options, loss: 'softmaxCrossEntropy' });
    net.setTrainingData(rows).train(75);
    const { model } = await run({ ...options, workers: 1, ...every(7, { optimizerState }) });
    expect([...model.weights]).toEqual([...net.getWeights().values]);
    net.dispose();
  });

  test('and Adam as its paper has it', async () => {
    const ys = [3, -1, 2, 5, 0, 1, 4];
    const rate = (step) => 0.5 / (1 + step);
    let [w, m, v] = [0, 0, 0];
    ys.forEach((y, step) => {
      const gradient = 2 * (w - y);
      [m, v] = [0.9 * m + 0.1 * gradient, 0.999 * v + 0.001 * gradient ** 2];
      w -= (rate(step) * (m / (1 - 0.9 ** (step + 1)))) / (Math.sqrt(v / (1 - 0.999 ** (step + 1))) + 1e-8);
    });
    const optimizer = { name: 'adam', learningRate: rate };
    const { model } = await run({ ...onLine, optimizer, ...every(2) }, partitioned(targets(...ys)));
    expect(model.weights[0]).toBeCloseTo(w, 5);
  });
});

test.each([
  ['linear', (t) => 1 - t / 40],
  ['cosine', (t) => (1 + Math.cos((Math.PI * t) / 40)) / 2],
])('%s annealing spans the run', async (anneal, curve) => {
  const options = { ...onLine, loss: slope, optimizer: { name: 'sgd', learningRate: 1 }, epochs: 20, anneal };
  const { model } = await run({ ...options, ...every(15) }, partitioned(targets(0, 0)));
  const rates = Array.from({ length: 40 }, (_, t) => curve(t) * (t === 0 ? 0.5 : 1));
  expect(model.weights[0]).toBeCloseTo(
    rates.reduce((sum, rate) => sum + rate),
    4,
  );
});

test('synchronous equals one worker with K times the batch', async () => {
  const shared = { model: plainNetwork, optimizer: { name: 'sgd', learningRate: 0.05, momentum: 0.9 } };
  const many = await run({ ...shared, strategy: synchronous(), workers: 3, batchSize: 8 });
  const one = await run({ ...shared, workers: 1, batchSize: 24 });
  // Only the order of float32 sums differs.
  expect(largestDifference(many.model.weights, one.model.weights)).toBeLessThan(1e-5);
  expect(many.summary.syncs).toBe(27);
});

test('threshold 0 is periodic averaging, and an infinite one averages once', async () => {
  const dynamic = (threshold) => ({ strategy: dynamicAveraging({ period: 4, threshold }) });
  expect(await hashOf(dynamic(0))).toBe(await hashOf(every(4)));
  expect(await hashOf(dynamic(Infinity))).toBe(await hashOf(every(1000)));
});

test.each([
  ['periodic', () => periodicAveraging({ period: 1 })],
  ['synchronous', synchronous],
])('under %s, batch-norm statistics are the weighted mean, and frozen layers do not move', async (_, strategy) => {
  const model = () =>
    tf.sequential({
      layers: [
        tf.layers.batchNormalization({ inputShape: [1], momentum: 0.5, center: false, scale: false }),
        tf.layers.dense({ units: 1, trainable: false, kernelInitializer: tf.initializers.constant({ value: 0.1 }) }),
      ],
    });
  const points = (...xs) => xs.map((x) => ({ features: [x], label: 0 }));
  const data = partitioned(points(1, 3), [], points(6, 6, 10, 10));
  const { weights } = (await run({ ...onLine, model, batchSize: 4, strategy: strategy() }, data)).model;
  // The batches have means 2 and 8, and variances 1 and 4. The statistics start at 0 and 1, and move half way.
  expect([...weights]).toEqual([expect.closeTo(3, 5), expect.closeTo(2, 5), Math.fround(0.1), 0]);
});

test.each([
  // Worker A has the targets 4, 4 and B has 0, 0. Round 1 leaves velocities -8 and 0, and w = (2 + 0) / 2 = 1.
  ['local', 1 - (0.25 * (0.5 * -8 - 6 + 2)) / 2],
  ['average', 1 - (0.25 * (0.5 * -4 - 6 + 0.5 * -4 + 2)) / 2],
  ['reset', 1 - (0.25 * (-6 + 2)) / 2],
])('momentum can be %s', async (optimizerState, expected) => {
  const optimizer = { name: 'sgd', learningRate: 0.25, momentum: 0.5 };
  const data = partitioned(targets(4, 4), targets(0, 0));
  const { model, history } = await run({ ...onLine, optimizer, ...every(1, { optimizerState }) }, data);
  expect(model.weights[0]).toBeCloseTo(expected, 6);
  // Only averaged state starts round 2 alike in both workers, and so leaves A nearer to w than its own does.
  expect(history[1].divergence).toBeCloseTo({ local: 2.5, average: 2, reset: 1.5 }[optimizerState], 6);
});

test('partial balancing averages only the violators, and leaves the reference alone', async () => {
  // A rate of 0.5 takes w to the target in one step, and then a rate of 0 leaves it there to be measured.
  const optimizer = { name: 'sgd', learningRate: (step) => (step === 0 ? 0.5 : 0) };
  const strategy = dynamicAveraging({ period: 1, threshold: 1, balancing: 'partial' });
  const data = partitioned(targets(2), targets(-1.5), targets(0.5));
  const { history, model } = await run({ ...onLine, optimizer, strategy, epochs: 3 }, data);
  expect(history.map(({ divergence, synced }) => [divergence, synced])).toEqual([
    [4, true],
    [0.25, false],
    [0.25, true],
  ]);
  // The losses of round 2 show the models (0.25, 0.25, 0.5).
  expect(history[1].loss).toBeCloseTo((1.75 ** 2 + 1.75 ** 2 + 0) / 3, 6);
  expect(model.weights[0]).toBeCloseTo(1 / 3, 6);
});

test('warm-up trains one worker, on top of the epochs', async () => {
  const { history } = await run(every('epoch', { warmupSteps: 4 }));
  expect(history.map(({ examples, epoch }) => [examples, epoch])).toEqual([32, 200, 200, 200].map((n, i) => [n, i]));
});

test('a period may be in epochs or in time, or choose itself', async () => {
  expect((await run(every({ epochs: 2 }))).history.map((round) => round.period)).toEqual([18, 9]);
  expect((await run({ epochs: 1, ...every({ seconds: 1e-9 }) })).history.map((round) => round.period)).toEqual(
    Array(9).fill(1),
  );
  const { history } = await run({ epochs: 30 });
  expect(history[0].period).toBe(10);
  expect(history.reduce((sum, round) => sum + round.period, 0)).toBe(270);
});

test('the weights do not depend on partitions, grouping or storage, but do on the seed', async () => {
  const options = every(5);
  const expected = await hashOf(options);
  expect(await hashOf(options, partitioned([], rows.slice(0, 199), [], rows.slice(199)))).toBe(expected);
  expect(await hashOf(options, sc.parallelize([rows.slice(0, 64), rows.slice(64)]))).toBe(expected);
  for (const prefetch of [0, 3]) expect(await hashOf({ ...options, storage: 'disk', prefetch })).toBe(expected);
  expect(await hashOf({ ...options, seed: 6 })).not.toBe(expected);
  expect(await hashOf({ ...options, repartitionMethod: 'random' })).not.toBe(expected);
});

test('ifNeeded deals rows only when partitions and workers differ in number', async () => {
  const hash = (repartition, partitions) => hashOf({ ...every(5), repartition }, sc.parallelize(rows, partitions));
  expect(await hash('ifNeeded', 3)).toBe(await hash('never', 3));
  expect(await hash('ifNeeded', 2)).toBe(await hash('always', 3));
  await expect(hash('never', 2)).rejects.toThrow(/each of the 2 partitions is a worker/);
});

describe('traffic', () => {
  const wide = () =>
    tf.sequential({ layers: [tf.layers.dense({ inputShape: [4], units: 16_000 }), tf.layers.dense({ units: 3 })] });
  const modelBytes = 4 * 128_003;
  const options = { model: wide, optimizer: { name: 'sgd', learningRate: 1e-4 }, epochs: 1, batchSize: 4 };

  test('a round with no sync moves no weights', async () => {
    const { history } = await run({ ...options, strategy: dynamicAveraging({ period: 6, threshold: Infinity }) });
    expect(history.map(({ bytesSent }) => bytesSent > modelBytes / 10)).toEqual([false, false, true]);
  });

  test.each([2, 8])('with %i workers, the driver handles one copy of the model a round', async (workers) => {
    const totals = [];
    await run({ ...options, workers, ...every(3), onRound: () => void totals.push(sc.metrics.driverBytes) });
    expect((totals[2] - totals[0]) / 2).toBeLessThan(1.5 * modelBytes);
  });
});

describe('hogwild', () => {
  test('applies every update once', async () => {
    const options = {
      ...onLine,
      loss: slope,
      optimizer: { name: 'sgd', learningRate: 1 },
      epochs: 60,
      strategy: hogwild(),
    };
    const { model } = await run(options, partitioned(targets(0), targets(0), targets(0)));
    expect(model.weights[0]).toBe(180);
  });

  test("resumes with Adam's state, without which steps would be several times too long", async () => {
    const checkpoint = { folder: newFolder(), resume: true };
    const options = { ...onLine, loss: slope, optimizer: { name: 'adam', learningRate: 1 }, strategy: hogwild() };
    const after = async (epochs) => (await run({ ...options, checkpoint, epochs }, partitioned(targets(0)))).model;
    const [first, second] = [await after(100), await after(125)];
    expect(second.weights[0] - first.weights[0]).toBeCloseTo(25, 1);
  });

  test('does not add up the moves of batch-norm statistics', async () => {
    const model = () => tf.sequential({ layers: [tf.layers.batchNormalization({ inputShape: [1], momentum: 0.5 })] });
    const points = [2, 4].map((x) => ({ features: [x], label: 0 }));
    const options = { ...onLine, model, batchSize: 2, epochs: 25, strategy: hogwild({ exchangeEvery: 25 }) };
    const { weights } = (await run(options, partitioned(points, points))).model;
    expect([...weights.subarray(2)]).toEqual([expect.closeTo(3, 4), expect.closeTo(1, 4)]);
  });

  test('keeps a fast worker within the bound on staleness', async () => {
    const begun = [];
    const report = sc.service((step) => void begun.push(step));
    const learningRate = (step) => (void report.call(step), 0.01);
    const optimizer = { name: 'sgd', learningRate };
    await run({ optimizer, workers: 2, batchSize: 10, strategy: hogwild({ maxStaleness: 2 }) });
    const steps = begun.filter((step) => step > 0);
    expect(steps.at(-1)).toBe(29);
    expect(Math.max(...steps.map((step, i) => step - Math.min(...steps.slice(i))))).toBeLessThanOrEqual(2);
  });
});

test("SparkNet's loop, with the Net handle, equals periodic averaging", async () => {
  const options = { model: plainNetwork, loss: 'softmaxCrossEntropy', batchSize: 10, seed: 5, shuffle: false };
  const data = sc.parallelize(rows, 2);
  const nets = data.resident({ create: async (own) => (await Net.create(options)).setTrainingData(own) });
  const local = await Net.create(options);
  let weights = local.getWeights();
  for (let round = 0; round < 6; round++) {
    const shared = sc.broadcast(weights);
    weights = await mean(nets.step((net) => (net.setWeights(shared.value), net.train(5), net.getWeights())));
  }
  nets.release();

  const { model } = await train(data, { ...options, ...asGiven, epochs: 3, ...every(5) });
  expect([...weights.values]).toEqual([...model.weights]);
  local.setWeights(weights);
  expect(local.setValidationData(rows).test().accuracy).toBe((await model.evaluate(data)).accuracy);
  const { layer, name, offset } = weights.layout[1];
  weights.get(layer, name)[0] = 42;
  expect(weights.values[offset]).toBe(42);
  local.dispose();
});
