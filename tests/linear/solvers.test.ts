import { jest } from '@jest/globals';
import { join } from 'node:path';
import { cocoa, dynamicAveraging, gd, hogwild, linearModel, loadModel, mlp, periodicAveraging } from 'shoal/ml';
import { scd, sgd, synchronous, tf, train } from 'shoal/ml';
import { killExecutor, shareContext, temporaryFolder } from '../support/context.js';
import { minimum, objectiveOf, points, seeded, sparse } from './problems.js';

let sc;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));
const folder = temporaryFolder();
const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
afterEach(() => warn.mockClear());

const numbers = points(60, (score) => score);
const signs = points(60, (score) => (score > 0.4 ? 1 : -1));
const threes = points(90, (score) => Number(score > 0) + Number(score > 1.2));
const dataFor = (loss) => (loss === 'squared' ? numbers : signs);

const fit = (data, model, options) =>
  train(sc.parallelize(data), { model: linearModel(model), workers: 2, ...options });
const exact = { tolerance: 1e-8, period: 'epoch' };

describe('the optimum', () => {
  const ridge = { loss: 'squared', lambda: 0.05 };
  const logistic = { loss: 'logistic', lambda: 0.05 };
  const free = { intercept: false };

  test.each([
    ['ridge by columns', ridge, cocoa(exact)],
    ['ridge by rows', { ...ridge, ...free }, cocoa({ ...exact, by: 'rows' })],
    ['lasso, with more workers than columns', { ...ridge, l1Ratio: 1 }, cocoa(exact), { workers: 6 }],
    ['the elastic net, in parts of a pass', { ...ridge, ...free, l1Ratio: 0.5 }, cocoa({ ...exact, period: 1 })],
    ['logistic, in parts of a pass', { ...logistic, ...free }, cocoa({ ...exact, period: 17 })],
    ['logistic, with H tuned and no addon', { ...logistic, ...free }, cocoa({ tolerance: 1e-8 }), { backend: 'wasm' }],
    ['ridge without momentum', ridge, cocoa({ ...exact, accelerate: false, period: { epochs: 2.5 } })],
    ['lasso by scd', { ...ridge, l1Ratio: 1 }, scd(exact)],
    ['logistic by scd', { ...logistic, ...free }, scd(exact)],
    ['least squares by gd', { ...ridge, lambda: 0 }, gd()],
    ['L1 logistic by gd', { ...logistic, l1Ratio: 1, lambda: 0.02 }, gd()],
  ])('%s', async (_, model, strategy, options = {}) => {
    const data = dataFor(model.loss);
    const least = minimum(model.intercept === false ? 5 : 6, (weights) => objectiveOf(data, model, weights));
    const { model: fitted, summary, history } = await fit(data.map(sparse), model, { strategy, ...options });
    expect(objectiveOf(data, model, fitted.weights)).toBeCloseTo(least, 6);
    expect(summary.train.objective).toBeCloseTo(least, 6);
    expect(summary.converged).toBe(true);
    expect(warn).not.toHaveBeenCalled();
    for (const { metrics } of history.filter((round) => round.metrics?.gap !== undefined)) {
      expect(metrics.objective - metrics.gap).toBeLessThan(least + 1e-9);
    }
  });

  test('of two equal rows is one step away', async () => {
    const row = { features: [1], label: 1 };
    const { model, history } = await fit(
      [row, row],
      { loss: 'hinge', lambda: 0.5, ...free },
      { strategy: cocoa({ period: 1 }) },
    );
    expect([...model.weights]).toEqual([1]);
    expect(history.map((round) => round.metrics)).toEqual([{ objective: 0.25, gap: 0 }]);
  });

  test('of an SVM has no better neighbour, and its intercept is the weight of a constant feature', async () => {
    const svm = { loss: 'hinge', lambda: 0.1 };
    const { model } = await fit(signs, svm, { strategy: cocoa({ tolerance: 1e-6, period: { epochs: 4 } }) });
    const extended = signs.map(({ features, label }) => ({ features: [...features, 1], label }));
    const random = seeded(1);
    const nearby = Array.from({ length: 300 }, () => model.weights.map((weight) => weight + 0.003 * random()));
    const least = Math.min(...nearby.map((weights) => objectiveOf(extended, svm, weights)));
    expect(objectiveOf(extended, svm, model.weights)).toBeLessThan(least + 1e-6);
  });

  test.each([
    ['gd', gd(), 0],
    ['cocoa', cocoa(exact), 1e-9],
  ])('%s minds neither units nor offsets', async (_, strategy, lambda) => {
    const data = numbers.map(({ features: [a, b] }) => ({
      features: [1e4 * a + 1e5, 10 + b, 3],
      label: 1e6 * (5 + a - 2 * b),
    }));
    const { model, summary } = await fit(data, { loss: 'squared', lambda }, { strategy });
    expect(summary.rounds).toBeLessThan(60);
    [100, -2e6, 0, 15e6].forEach((weight, j) =>
      expect(Math.abs(model.weights[j] - weight)).toBeLessThanOrEqual(1e-3 * Math.abs(weight)),
    );
  });

  test.each([
    ['sgd', sgd(), { epochs: 40, batchSize: 15 }],
    ['periodic', periodicAveraging({ period: 50 }), { epochs: 400 }],
    ['dynamic', dynamicAveraging({ period: 50, threshold: 0.2 }), { epochs: 400 }],
    ['hogwild', hogwild({ maxStaleness: 3 }), { epochs: 90, optimizer: { name: 'sgd', learningRate: 0.3 } }],
    ['synchronous', synchronous(), { epochs: 30, optimizer: { name: 'sgd', learningRate: 2 } }],
  ])('is approached by %s', async (_, strategy, options) => {
    const least = minimum(6, (weights) => objectiveOf(signs, logistic, weights));
    const { model, summary } = await fit(signs.map(sparse), logistic, { strategy, ...options });
    expect(summary.train.objective).toBeCloseTo(objectiveOf(signs, logistic, model.weights), 6);
    // Zero weights are 0.15 above it.
    expect(summary.train.objective - least).toBeLessThan(0.005);
  });
});

describe('gd', () => {
  test('with a given step is the textbook iteration', async () => {
    const data = [{ features: [2], label: 4 }];
    const options = { strategy: gd({ learningRate: 0.125 }), epochs: 3 };
    const { history } = await fit(data, { loss: 'squared', lambda: 0, intercept: false }, options);
    expect(history.map((round) => round.loss)).toEqual([8, 2, 0.5]);
  });

  test('takes closures for the loss and its gradient', async () => {
    const offset = Math.log(2);
    const loss = { value: (z, y) => Math.exp(z + offset) - y * z, gradient: (z, y) => Math.exp(z + offset) - y };
    const counts = [0, 0, 1, 1].map((x, i) => ({ features: [x], label: [100, 300, 1000, 2200][i] }));
    const { model } = await fit(counts, { loss, lambda: 0 });
    // Poisson regression reproduces each group's mean. The first steps overflow, and are taken back.
    expect(model.weights[0]).toBeCloseTo(Math.log(8), 3);
    expect(model.weights[1]).toBeCloseTo(Math.log(100), 3);
  });

  test('gives up on a gradient that is wrong, and reports a step that is too long', async () => {
    const loss = { value: (z, y) => (z - y) ** 2, gradient: (z, y) => y - z };
    const { summary } = await fit(numbers, { loss });
    expect([summary.converged, summary.rounds < 50]).toEqual([false, true]);
    const diverging = fit(numbers, { loss: 'squared', lambda: 0 }, { strategy: gd({ learningRate: 1e6 }) });
    await expect(diverging).rejects.toMatchObject({ code: 'DIVERGED' });
  });
});

describe('a model', () => {
  test.each([
    ['squared', numbers, 'cocoa'],
    ['logistic', signs, 'gd'],
    ['logistic', threes, 'gd'],
    ['hinge', threes, 'cocoa'],
  ])('with the %s loss is chosen a strategy, saved and loaded (%#)', async (loss, data, strategy) => {
    const { model, summary } = await fit(data, { loss, lambda: 0.02, tolerance: 1e-3 });
    expect(summary.strategy).toBe(strategy);
    await model.save(join(folder, 'model'));
    const loaded = await loadModel(join(folder, 'model'));
    const rows = sc.parallelize(data.map(sparse));
    const scores = await loaded.evaluate(rows);
    expect(loaded.weightsSha256).toBe(model.weightsSha256);
    expect(scores.objective).toBeCloseTo(summary.train.objective, 6);

    const predictions = await loaded.predict(rows).collect();
    const outputs = loaded.tfjs.predict(tf.tensor2d(data.map((row) => row.features))).arraySync();
    predictions.forEach(({ scores: own }, i) => own.forEach((score, j) => expect(score).toBeCloseTo(outputs[i][j], 5)));
    const right = predictions.filter(({ label }, i) => label === data[i].label).length / data.length;
    expect(right).toBe(scores.accuracy ?? 0);
    expect(scores.accuracy ?? 1 - scores.rmse ** 2).toBeGreaterThan(0.6);
  });

  test('of three classes has no better neighbour', async () => {
    const { model, summary } = await fit(threes, { loss: 'logistic', lambda: 0.02 });
    const objective = (w) =>
      threes.reduce(
        (sum, { features, label }) => {
          const z = [0, 1, 2].map((c) => features.reduce((all, x, j) => all + x * w[3 * j + c], w[15 + c]));
          return sum + (Math.log(z.reduce((all, value) => all + Math.exp(value), 0)) - z[label]) / threes.length;
        },
        0.01 * w.slice(0, 15).reduce((sum, weight) => sum + weight * weight, 0),
      );
    const weights = [...model.weights];
    expect(objective(weights)).toBeCloseTo(summary.train.objective, 6);
    for (const [j, weight] of weights.entries()) {
      for (const change of [-0.01, 0.01])
        expect(objective(weights.with(j, weight + change))).toBeGreaterThan(objective(weights));
    }
  });
});

describe('a run', () => {
  const runs = [
    ['cocoa by rows', 'hinge', () => cocoa({ period: 20, tolerance: 0 })],
    ['cocoa by columns', 'squared', () => cocoa({ period: 1, tolerance: 0 })],
    ['scd', 'hinge', () => scd({ period: 20, tolerance: 0 })],
    ['gd', 'logistic', () => gd({ tolerance: 0 })],
    ['sgd', 'logistic', () => sgd()],
  ];

  test.each(runs)('of %s is resumed to the same weights, however its input is cut', async (name, loss, strategyOf) => {
    const options = {
      model: linearModel({ loss, lambda: 1e-3 }),
      strategy: strategyOf(),
      workers: 2,
      epochs: 7,
      batchSize: 15,
    };
    const data = dataFor(loss).map(sparse);
    const whole = await train(sc.parallelize(data, 1), options);
    const stop = new AbortController();
    const checkpoint = { folder: join(folder, name), resume: true, every: 'interruption' };
    const onRound = ({ round }) => round === 5 && stop.abort();
    const first = train(sc.parallelize(data, 3), { ...options, checkpoint, signal: stop.signal, onRound });
    await expect(first).rejects.toMatchObject({ code: 'CANCELLED' });
    const { summary } = await train(sc.parallelize(data, 2), { ...options, checkpoint });
    expect(summary).toMatchObject({
      resumedRounds: 5,
      rounds: whole.summary.rounds,
      weightsSha256: whole.summary.weightsSha256,
    });
  });

  test.each([runs[0], runs[1], runs[3]])(
    'of %s gives the same weights when an executor is killed',
    async (_, loss, strategyOf) => {
      const run = (onRound) =>
        fit(dataFor(loss).map(sparse), { loss, lambda: 1e-3 }, { strategy: strategyOf(), epochs: 8, onRound });
      const calm = await run();
      let killed = Promise.resolve();
      const { summary } = await run(({ round }) => void (round === 5 && (killed = killExecutor(sc))));
      await killed;
      expect(summary).toMatchObject({ executorsLost: 1, weightsSha256: calm.summary.weightsSha256 });
    },
  );

  test('says when it ends short of its tolerance, but not when it has reached its target', async () => {
    const { summary } = await fit(signs, { loss: 'hinge' }, { epochs: 2 });
    expect(summary).toMatchObject({ converged: false, strategy: 'cocoa', variant: 'by rows' });
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/short of its tolerance after 2 rounds, with a duality gap of/), 'ShoalWarning'],
    ]);
    const reached = await fit(signs, { loss: 'hinge', lambda: 0.1 }, { target: { objective: 0.9 } });
    expect([reached.summary.stoppedBy, warn.mock.calls.length]).toEqual(['target', 1]);
  });
});

describe('packed data', () => {
  /** The bytes in each slot's cache during the first round. */
  async function cachedBytes(examples) {
    const bySlot = new Map();
    const off = sc.on((event) => event.kind === 'taskEnded' && bySlot.set(event.executorId, event.cachedBytes));
    let bytes;
    const onRound = () => void (bytes = [...bySlot.values()]);
    await train(examples, { model: linearModel({ loss: 'logistic' }), workers: 2, epochs: 2, onRound }).finally(off);
    return bytes;
  }

  test('is balanced by non-zeros, and takes little more than they do', async () => {
    const lengthOf = (row) => (row < 3 ? 30_000 : 10);
    const examples = sc.range(6000).map((row) => {
      const indices = Int32Array.from({ length: lengthOf(row) }, (_, j) => j);
      return { features: { indices, values: new Float32Array(indices.length).fill(1) }, label: row % 2 };
    });
    const [first, second] = await cachedBytes(examples);
    const raw = 8 * (3 * 30_000 + 5997 * 10);
    expect(Math.abs(first - second) / raw).toBeLessThan(0.03);
    expect((first + second) / raw).toBeGreaterThan(1);
    expect((first + second) / raw).toBeLessThan(1.1);
  });

  test.each([
    ['gd', gd({ tolerance: 1e-3 })],
    ['cocoa by rows', cocoa({ by: 'rows' })],
    ['cocoa by columns', cocoa()],
  ])('may have a million features: %s', async (_, strategy) => {
    const rows = sc
      .range(100)
      .map((row) => ({ features: { indices: [999_999 - 10_000 * row], values: [1] }, label: row }));
    const { model } = await train(rows, {
      model: linearModel({ loss: 'squared', lambda: 0.01, intercept: false }),
      strategy,
      workers: 1,
    });
    expect(model.weights).toHaveLength(1e6);
    // Each weight has its own row, and λn = 1.
    expect(model.weights[999_999 - 420_000]).toBeCloseTo(21, 0);
  });
});

describe('refusals', () => {
  test.each([
    [{ loss: 'hinge', l1Ratio: 0.5 }, signs, cocoa(), /L1 penalty with the squared loss only. Use sgd/],
    [{ loss: 'logistic', l1Ratio: 1 }, signs, scd(), /L1 penalty with the squared loss only. Use gd/],
    [{ loss: 'squared', l1Ratio: 1 }, numbers, cocoa({ by: 'rows' }), /Run it by columns/],
    [{ loss: 'hinge' }, signs, cocoa({ by: 'columns' }), /Run it by rows/],
    [{ loss: 'squared', lambda: 0 }, numbers, cocoa(), /lambda above 0.* Use gd/],
    [{ loss: 'logistic' }, threes, cocoa(), /two classes, not 3. Use gd/],
    [{ loss: { value: Math.abs, gradient: Math.sign } }, numbers, cocoa(), /loss of your own. Use gd/],
    [{ loss: 'logistic' }, numbers, undefined, /has the label .*, but classes are/],
    [{ loss: 'squared', features: 3 }, numbers, undefined, /has 5 features an example, but the model takes 3/],
    [{ loss: 'squared', tolerance: 1 }, numbers, gd(), /give the tolerance to that/],
    [{ loss: 'squared' }, [{ features: [1], label: [1, 2] }], undefined, /one number for a label/],
    [
      { loss: 'squared' },
      [{ features: { indices: [4, 1, 4], values: [1, 1, 1] }, label: 1 }],
      undefined,
      /index 4 twice/,
    ],
  ])('%j (%#)', async (model, data, strategy, message) => {
    await expect(fit(data, model, { strategy })).rejects.toThrow(message);
  });

  test('a network, and a misspelt option', async () => {
    const network = train(sc.parallelize(numbers), { model: () => mlp({ shape: [5] }), strategy: cocoa() });
    await expect(network).rejects.toThrow(/linear models only. For a network, use periodic/);
    expect(() => linearModel({ loss: 'hinge', lamda: 1 })).toThrow("Did you mean 'lambda'?");
    expect(() => cocoa({ period: { seconds: 1 } })).toThrow(/period must be/);
  });
});
