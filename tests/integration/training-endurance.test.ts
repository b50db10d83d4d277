import { Context } from 'shoal';
import { tf, train } from 'shoal/ml';
import { nextEvent, withContext } from '../support/context.js';
import { runNode } from '../support/run-node.js';
import { clusters, exactStrategies, hardRun, killWhen } from '../training/problem.js';

let sc;
beforeAll(async () => void (sc = await Context.start({ executors: 2, slots: 1 })));
afterAll(() => sc.stop());

/** Counts the tasks that start or end in each round of a run. */
async function eventsByRound(run) {
  const counts = [0];
  const off = sc.on(({ kind }) => kind.startsWith('task') && counts[counts.length - 1]++);
  return { counts, ...(await run(() => counts.push(0)).finally(off)) };
}

test.each([
  ['periodic', 32],
  ['dynamic', 32],
  ['synchronous', 24],
])(
  '%s gives the same weights whichever task of a round an executor dies in',
  async (name, epochs) => {
    const options = { ...hardRun, workers: 2, epochs, strategy: exactStrategies[name]() };
    const run = (onRound) => train(sc.parallelize(clusters(200)), { ...options, onRound });
    const { summary, history, counts } = await eventsByRound(run);

    // A synchronous round is twenty like steps and an ending, so its first and last events stand for all.
    const events = Math.min(...counts.slice(1, history.length - 1).filter((_, at) => history[at + 1].synced));
    const points = [...Array(events).keys()].filter((point) => point < 6 || point >= events - 4);
    expect(points.length).toBeGreaterThanOrEqual(6);

    // Each kill comes at its event of a round that syncs, once the executor killed before has been replaced.
    let [next, seen, armed] = [0, 0, false];
    const kills = killWhen(sc, () => armed && seen++ === points[next] && ((armed = false), ++next));
    const disturbed = await run(async ({ round }) => {
      while (sc.executors().length < 2) await nextEvent(sc, 'executorJoined');
      [seen, armed] = [0, next < points.length && Boolean(history[round]?.synced)];
    });
    expect(kills()).toBe(points.length);
    expect(disturbed.summary.weightsSha256).toBe(summary.weightsSha256);
  },
  300_000,
);

test('tensors and memory are flat over 500 rounds', async () => {
  // A driver lets garbage grow with its heap, and jest's heap holds whatever the tests before this one left.
  const { code, stdout, stderr } = await runNode(['--import', 'tsx', 'tests/training/long-run.ts']);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const samples = JSON.parse(stdout);
  expect(samples).toHaveLength(50);
  const peak = (field, from, to) =>
    Math.max(...samples.slice(from, to).map((all) => all.reduce((sum, each) => sum + each[field], 0)));
  expect(peak('tensors', 40, 50)).toBeLessThanOrEqual(peak('tensors', 0, 10));
  // The model is 1 MB, so keeping one copy a round in one process would add 250 MB from one half to the other.
  expect(peak('bytes', 25, 50) - peak('bytes', 0, 25)).toBeLessThan(100e6);
}, 300_000);

test.each([200, 480])('%i MB of examples train on an executor of 400 MB', (megabytes) =>
  withContext({ executors: 1, slots: 1, executorMemory: '400m', maxAttempts: 1 }, async (own) => {
    const examples = own
      .range(0, 25 * megabytes, 1, 8)
      .map((i) => ({ features: new Float32Array(10_000).fill(i % 2 ? 0.01 : -0.01), label: i % 2 }));
    const model = () => tf.sequential({ layers: [tf.layers.dense({ inputShape: [10_000], units: 2 })] });
    const { summary } = await train(examples, { model, workers: 2, epochs: 1 });
    expect(summary).toMatchObject({ examples: 25 * megabytes, executorsLost: 0, train: { accuracy: 1 } });
  }),
);
