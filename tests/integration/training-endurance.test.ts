import { Context } from 'shoal';
import { periodicAveraging, tf, train } from 'shoal/ml';
import { clusters, exactStrategies, hardRun, killWhen } from '../training/problem.js';

let sc;
beforeAll(async () => void (sc = await Context.start({ executors: 2, slots: 1 })));
afterAll(() => sc.stop());

test.each(['periodic', 'dynamic', 'synchronous'])(
  '%s gives the same weights whichever task of a round an executor dies in',
  async (name) => {
    const options = { ...hardRun, workers: 2, epochs: name === 'synchronous' ? 12 : 32, strategy: exactStrategies[name]() };
    const run = (onRound) => train(sc.parallelize(clusters(200)), { ...options, onRound });
    const { summary, history } = await run();

    // A round that syncs has five tasks, each of which starts and ends. Kill number n comes at event n of such a round,
    // once the executor killed before has been replaced.
    let [point, events, armed] = [0, 0, false];
    const kills = killWhen(sc, () => armed && events++ === point && ((armed = false), ++point));
    const disturbed = await run(async ({ round }) => {
      while (sc.executors().length < 2) await new Promise((resolve) => void sc.on(resolve));
      [events, armed] = [0, point < (name === 'synchronous' ? 6 : 10) && Boolean(history[round]?.synced)];
    });
    expect(kills()).toBe(name === 'synchronous' ? 6 : 10);
    expect(disturbed.summary.weightsSha256).toBe(summary.weightsSha256);
  },
  300_000,
);

test('tensors and memory are flat over 500 rounds', async () => {
  const model = () =>
    tf.sequential({ layers: [tf.layers.dense({ inputShape: [4], units: 32_000 }), tf.layers.dense({ units: 3 })] });
  const measure = () => ({ tensors: tf.memory().numTensors, bytes: process.memoryUsage.rss() });
  const samples = [];
  await train(sc.parallelize(clusters(100)), {
    ...{ model, workers: 2, batchSize: 2, epochs: 20, strategy: periodicAveraging({ period: 1 }) },
    optimizer: { name: 'sgd', learningRate: 1e-5 },
    onRound: async ({ round }) => {
      if (round % 10 === 0) samples.push([measure(), ...(await sc.parallelize([0, 1], 2).map(measure).collect())]);
    },
  });
  expect(samples).toHaveLength(50);
  const peak = (field, from, to) =>
    Math.max(...samples.slice(from, to).map((all) => all.reduce((sum, each) => sum + each[field], 0)));
  expect(peak('tensors', 40, 50)).toBeLessThanOrEqual(peak('tensors', 0, 10));
  // The model is 1 MB, so keeping one copy a round in one process would add 250 MB from one half to the other.
  expect(peak('bytes', 25, 50) - peak('bytes', 0, 25)).toBeLessThan(100e6);
}, 300_000);
