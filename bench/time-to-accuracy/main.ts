// npm run bench -- time-to-accuracy [SET-UP…] [--seeds 1,2,3] [--flags '--lr 0.004']: whole commands, from their start
// to a model that scores 87% on Fashion-MNIST. `--flags` overrides the recipes, to look for better ones.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { peerPython } from '../../tests/support/peers.js';
import { fashionMnist } from '../../tests/support/public-data.js';
import { jsonOf, shoal } from '../../tests/support/shoal-command.js';
import { median, printTable, timed } from '../harness/report.js';

const TARGET = 0.87;

/** All use Adam, with a rate that warms up and then falls linearly to 0. Batch sizes are for each worker. */
const RECIPES: Record<string, string> = {
  shoal: '--batch-size 32 --lr 0.005 --epochs 0.6 --period 50',
  threads: '--batch-size 64 --lr 0.004 --epochs 0.5',
  ddp: '--batch-size 32 --lr 0.004 --epochs 0.5',
  'post-local': '--batch-size 32 --lr 0.005 --epochs 0.6 --period 50',
};

interface Result {
  accuracy: number;
  trainingSeconds: number;
  version?: string;
}

async function runShoal(flags: string[]): Promise<Result> {
  const fixed = '--model lenet --slots 2 --anneal linear --backend native --json'.split(' ');
  const { test, seconds } = jsonOf<{ test: { accuracy: number }; seconds: { total: number } }>(
    await shoal('train', fashionMnist(), ...fixed, ...flags),
  );
  return { accuracy: test.accuracy, trainingSeconds: seconds.total };
}

function runTorch(python: string, setUp: string, flags: string[]): Result {
  const args = [join(import.meta.dirname, 'torch_train.py'), fashionMnist(), '--set-up', setUp, ...flags];
  // Otherwise glibc hands large tensors back to the system, and each step pays to fault them in again.
  const allocator = { MALLOC_MMAP_MAX_: '0', MALLOC_TRIM_THRESHOLD_: String(2 ** 32) };
  const env = { ...process.env, ...allocator, GLOO_SOCKET_IFNAME: process.platform === 'darwin' ? 'lo0' : 'lo' };
  return JSON.parse(execFileSync(python, args, { env, encoding: 'utf8' })) as Result;
}

const { values, positionals } = parseArgs({
  options: { seeds: { type: 'string', default: '1,2,3' }, flags: { type: 'string', default: '' } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(RECIPES);
const unknown = names.find((name) => !Object.hasOwn(RECIPES, name));
if (unknown) throw new Error(`There is no set-up '${unknown}'. Choose from: ${Object.keys(RECIPES).join(', ')}.`);
const python = names.some((name) => name !== 'shoal') ? peerPython('torch') : '';

const runs = names.map((): (Result & { seconds: number })[] => []);
for (const seed of values.seeds.split(',')) {
  for (const [i, name] of names.entries()) {
    const flags = `${RECIPES[name]} ${values.flags} --seed ${seed}`.split(/ +/);
    const { value, seconds } = await timed(() => (name === 'shoal' ? runShoal(flags) : runTorch(python, name, flags)));
    runs[i].push({ ...value, seconds });
  }
}

const times = runs.map((results) => median(results.map(({ seconds }) => seconds)));
printTable(
  ['Set-up', 'Recipe', 'Test accuracy', 'Seconds', 'Median', 'Of which training'],
  runs.map((results, i) => [
    names[i] === 'shoal' ? 'Shoal' : `PyTorch ${results[0].version}, ${names[i]}`,
    `\`${`${RECIPES[names[i]]} ${values.flags}`.trim()}\``,
    results.map(({ accuracy }) => accuracy.toFixed(4)).join(', '),
    results.map(({ seconds }) => seconds.toFixed(1)).join(', '),
    times[i].toFixed(1),
    median(results.map(({ trainingSeconds }) => trainingSeconds)).toFixed(1),
  ]),
);

const short = names.filter((_, i) => median(runs[i].map(({ accuracy }) => accuracy)) < TARGET);
if (short.includes('shoal')) throw new Error(`Shoal's median accuracy is below ${TARGET}.`);
for (const name of short) console.log(`${name} fell short of ${TARGET}, so its time flatters it.`);
if (names.includes('shoal') && names.length > 1) {
  const best = Math.min(...times.filter((_, i) => names[i] !== 'shoal'));
  console.log(`Shoal is ${(best / times[names.indexOf('shoal')]).toFixed(2)} times as fast as the best PyTorch.`);
}
