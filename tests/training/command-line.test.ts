import { cpSync, existsSync, mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonOf, SAMPLE, shoal, startShoal } from '../support/shoal-command.js';
import { temporaryFolders } from './problem.js';

const newFolder = temporaryFolders();

test('train prints one JSON object, and Ctrl-C leaves a checkpoint that resumes to the same weights', async () => {
  const out = newFolder();
  const args = ['train', SAMPLE, ...'--model mlp --workers 2 --period 20 --batch-size 64 --json --out'.split(' '), out];
  const interrupted = startShoal(...args, '--epochs', '1000');
  await interrupted.says(/round 1 .*loss .* examples\/s/);
  process.kill(-Number(interrupted.child.pid), 'SIGINT');
  const { code, stdout, stderr } = await interrupted.outcome;
  expect([code, stdout]).toEqual([130, '']);
  expect(stderr).toContain(`--checkpoint ${join(out, 'checkpoint')} --resume`);

  const rounds = Number(/after round (\d+)/.exec(stderr)[1]);
  const epochs = ['--epochs', String(1 + Math.ceil((20 * rounds) / 55))];
  const resumed = jsonOf(await shoal(...args, ...epochs, '--resume'));
  const whole = jsonOf(await shoal(...args, ...epochs, '--executors', '2'));
  expect([resumed.resumedRounds, resumed.weightsSha256]).toEqual([rounds, whole.weightsSha256]);
  const number = expect.any(Number);
  expect(whole).toMatchObject({
    ...{ examples: 7000, workers: 2, backend: 'native', executorsLost: 0 },
    ...{ rounds: number, syncs: number, bytesSent: number, examplesPerSecond: number },
    seconds: { total: number, compute: number, driver: number, overhead: number },
    train: { loss: number },
    test: { examples: 1500 },
  });
  expect(whole.test.accuracy).toBeGreaterThan(0.7);
  expect(existsSync(join(out, 'model.json'))).toBe(true);
});

test.each([
  [['train', SAMPLE], /--model/],
  [['train', SAMPLE, '--model', 'mlp', '--epoch', '1'], /Did you mean --epochs/],
  [['train', SAMPLE, '--model', 'mlp', '--period', 'often'], /Expected steps/],
  [['train', SAMPLE, '--model', 'resnet'], /no model 'resnet'/],
  [['run', 'missing.ts'], /no file missing.ts/],
])('wrong usage exits with 2: %j', async (args, message) => {
  expect(await shoal(...args)).toEqual({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('a truncated file is refused by name, with 1', async () => {
  const folder = newFolder();
  cpSync(SAMPLE, folder, { recursive: true });
  truncateSync(join(folder, 'train-images-idx3-ubyte.gz'), 1_000_000);
  const { code, stderr } = await shoal('train', folder, '--model', 'lenet');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: .*train-images-idx3-ubyte.gz/)]);
});

test('run takes TypeScript from outside any project, with its arguments and the cluster flags', async () => {
  const folder = newFolder();
  mkdirSync(folder);
  writeFileSync(join(folder, 'scale.ts'), 'export const scale = (x: number, by: number): number => x * by;');
  writeFileSync(
    join(folder, 'main.ts'),
    `import { Context } from 'shoal';
     import { scale } from './scale.js';
     const sc = await Context.start();
     const by: number = Number(process.argv[3]);
     const rows = await sc.parallelize([1, 2]).map((x) => scale(x, by)).collect();
     console.log(JSON.stringify({ rows, slots: sc.executors()[0].slots, args: process.argv.slice(2) }));
     await sc.stop();`,
  );
  const outcome = await shoal('run', join(folder, 'main.ts'), '--by', '3', '--slots', '1', '--', '--slots');
  expect(jsonOf(outcome)).toEqual({ rows: [3, 6], slots: 1, args: ['--by', '3', '--slots'] });
});

test('shoal run ends when its script throws, even one that has left a timer running', async () => {
  const script = `${newFolder()}.mjs`;
  writeFileSync(script, 'setInterval(() => {}, 1000); throw new Error("no luck");');
  const outcome = await shoal('run', script);
  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('no luck') });
});
