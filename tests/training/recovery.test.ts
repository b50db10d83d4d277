import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Context } from 'shoal';
import { hogwild, train } from 'shoal/ml';
import { clusters, exactStrategies, hardRun, killWhen, plainNetwork, temporaryFolders } from './problem.js';

const newFolder = temporaryFolders();
const names = Object.keys(exactStrategies);
const expected = {};
let sc;

const run = (name, options = {}, context = sc, rows = clusters(200)) =>
  train(context.parallelize(rows), { ...hardRun, strategy: (exactStrategies[name] ?? hogwild)(), ...options });

beforeAll(async () => {
  sc = await Context.start({ executors: 2, slots: 1 });
  for (const name of names) expected[name] = await run(name);
});
afterAll(() => sc.stop());

function expectUndisturbed(name, { summary, history }) {
  expect([name, summary.weightsSha256]).toEqual([name, expected[name].summary.weightsSha256]);
  const course = (rounds) => rounds.map(({ loss, synced, divergence }) => [loss, synced, divergence]);
  expect(course(history)).toEqual(course(expected[name].history));
}

test('the dynamic runs both sync and skip', () => {
  for (const name of ['dynamic', 'partial']) {
    expect(new Set(expected[name].history.slice(0, -1).map((round) => round.synced)).size).toBe(2);
  }
});

test.each([
  [1, 2],
  [3, 1],
])('%i executors of %i slots give the weights that two give', async (executors, slots) => {
  const other = await Context.start({ executors, slots });
  try {
    for (const name of names) expectUndisturbed(name, await run(name, {}, other));
  } finally {
    await other.stop();
  }
});

test.each(names)('%s gives the same weights when an executor is killed', async (name) => {
  let [rounds, events] = [0, 0];
  const kills = killWhen(sc, () => rounds >= 1 && ++events === 3 + 2 * names.indexOf(name));
  const result = await run(name, { onRound: () => rounds++ });
  expect([kills(), result.summary.executorsLost]).toEqual([1, 1]);
  expectUndisturbed(name, result);
});

test('hogwild goes on when an executor is killed', async () => {
  let rounds = 0;
  const kills = killWhen(sc, () => rounds > 0 && (rounds = -Infinity));
  const { summary } = await run('hogwild', { epochs: 16, onRound: () => rounds++ });
  expect([kills(), summary.executorsLost]).toEqual([1, 1]);
  expect(summary.train.accuracy).toBeGreaterThan(0.7);
});

describe('after the driver is killed', () => {
  const root = newFolder();
  const resume = (name) => ({ checkpoint: { folder: join(root, name), resume: true } });

  beforeAll(async () => {
    const script = fileURLToPath(new URL('doomed-driver.ts', import.meta.url));
    const [, signal] = await once(
      spawn(process.execPath, ['--import', 'tsx', script, root], { stdio: 'inherit' }),
      'exit',
    );
    expect(signal).toBe('SIGKILL');
  });

  test.each([
    ['data', { rows: clusters(200).with(17, { features: [0, 0, 0, 0], label: 0 }) }],
    ['model', { model: plainNetwork }],
    ['workers', { workers: 2 }],
    ['seed', { seed: 6 }],
    ['optimizer', { optimizer: { name: 'sgd' } }],
    ['strategy', { strategy: hogwild() }],
  ])('a run with other %s is not resumed', async (what, { rows, ...change }) => {
    await expect(run('periodic', { ...resume('periodic'), ...change }, sc, rows)).rejects.toThrow(`its ${what} was`);
  });

  test('the checkpoint is not overwritten by a new run', async () => {
    const checkpoint = { folder: join(root, 'periodic') };
    await expect(run('periodic', { checkpoint })).rejects.toMatchObject({ code: 'OUTPUT_EXISTS' });
  });

  test.each(names)('%s resumes to the same weights, and then has nothing left to do', async (name) => {
    const resumed = await run(name, resume(name));
    expect(resumed.summary.resumedRounds).toBeGreaterThan(0);
    expect(resumed.summary.resumedRounds).toBeLessThan(resumed.history.length);
    expectUndisturbed(name, resumed);
    expectUndisturbed(name, await run(name, resume(name)));
  });

  test('hogwild resumes', async () => {
    const { summary, history } = await run('hogwild', { ...resume('hogwild'), epochs: 16 });
    expect(summary.resumedRounds).toBeGreaterThan(0);
    expect(history.reduce((sum, round) => sum + round.examples, 0)).toBe(16 * 200);
    expect(summary.train.accuracy).toBeGreaterThan(0.7);
  });
});

test('a signal ends the run with a checkpoint, from which it resumes exactly', async () => {
  const controller = new AbortController();
  const checkpoint = { folder: newFolder(), every: 'interruption', resume: true };
  const onRound = ({ round }) => round === 5 && controller.abort();
  const error = await run('dynamic', { checkpoint, onRound, signal: controller.signal }).catch((thrown) => thrown);
  expect([error.code, error.history.length]).toEqual(['CANCELLED', 5]);
  const resumed = await run('dynamic', { checkpoint });
  expect(resumed.summary.resumedRounds).toBe(5);
  expectUndisturbed('dynamic', resumed);
});
