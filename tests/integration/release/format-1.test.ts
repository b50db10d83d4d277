// Files that the first release wrote must always open. If a test here fails, mend the reader, and not the file.
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context } from 'shoal';
import { loadModel, openTestData } from 'shoal/ml';
import { MODELS, predictionsOf, STORED, STORED_ROUNDS, STRATEGIES, trainWith } from '../../release/stored-runs.js';
import { shoal } from '../../support/shoal-command.js';

const scratch = mkdtempSync(join(tmpdir(), 'shoal-format-'));
let sc: Context;
beforeAll(async () => {
  sc = await Context.start({ slots: 1 });
});
afterAll(async () => {
  await sc.stop();
  rmSync(scratch, { recursive: true });
});

const expectedOf = (name: string) => JSON.parse(readFileSync(join(STORED, name, 'expected.json'), 'utf8'));

/** Another instruction set rounds 32-bit sums in another order. */
const nearly = (record: object): object =>
  Object.fromEntries(
    Object.entries(record).map(([name, value]) => [name, typeof value === 'number' ? expect.closeTo(value, 4) : value]),
  );

test.each(Object.keys(MODELS) as (keyof typeof MODELS)[])('the %s model predicts what it did', async (name) => {
  const { weightsSha256, predictions } = expectedOf(name);
  expect((await loadModel(join(STORED, name))).weightsSha256).toBe(weightsSha256);
  expect(await predictionsOf(name)).toEqual(predictions.map(nearly));
});

test('a model scores what it did', async () => {
  const model = await loadModel(join(STORED, 'table'));
  const { examples } = await openTestData(sc, join(STORED, 'fish.csv'), model.description!);
  expect(await model.evaluate(examples)).toMatchObject(nearly(expectedOf('table').test));
});

describe.each(Object.keys(STRATEGIES) as (keyof typeof STRATEGIES)[])('a checkpoint of %s', (name) => {
  test(name === 'hogwild' ? 'goes on learning' : 'ends where an unbroken run does', async () => {
    const folder = join(scratch, name);
    cpSync(join(STORED, 'checkpoints', name), folder, { recursive: true });
    const { model, summary, history } = await trainWith(sc, name, { checkpoint: { folder, resume: true } });
    expect(summary.resumedRounds).toBe(STORED_ROUNDS);
    expect(history.map(({ round }) => round)).toEqual(history.map((_, index) => index + 1));
    expect(history.at(-1)!.loss).toBeLessThan(history[0].loss);
    // Hogwild's runs are never alike.
    if (name === 'hogwild') return;
    const unbroken = await trainWith(sc, name);
    expect([...model.weights]).toEqual([...unbroken.model.weights].map((weight) => expect.closeTo(weight, 3)));
  });
});

test('a run log gives its report', async () => {
  const out = join(scratch, 'report.html');
  expect(await shoal('report', join(STORED, 'table'), '--out', out)).toMatchObject({ code: 0, stderr: '' });
  const [run] = JSON.parse(/<script id="data"[^>]*>(.*?)<\/script>/.exec(readFileSync(out, 'utf8'))![1]);
  const { rounds, test } = expectedOf('table');
  expect(run).toMatchObject({
    status: 'done',
    executors: [{ host: 'localhost', state: 'stopped' }],
    trainings: [{ status: 'done', workers: 2, scores: { test: { accuracy: test.accuracy, loss: test.loss } } }],
  });
  expect(run.trainings[0].points).toHaveLength(rounds);
  const log = readFileSync(join(STORED, 'table/run.jsonl'), 'utf8');
  expect(run.totals.tasks).toBe(log.match(/"kind":"taskEnded"/g)!.length);
});
