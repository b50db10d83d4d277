import { readFileSync } from 'node:fs';
import { temporaryFolder, until } from '../support/context.js';
import { fashionMnist } from '../support/public-data.js';
import { jsonOf, shoal, startShoal } from '../support/shoal-command.js';

const SETTINGS =
  '--model lenet --workers 2 --epochs 4 --batch-size 64 --optimizer sgd --lr 0.01 --momentum 0.9 --seed 1';
const command = (flags) => ['train', fashionMnist(), ...`${SETTINGS} ${flags} --json`.split(' ')];
const TIMEOUT_MS = 600_000;
const folder = temporaryFolder();

const childrenOf = (pid) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean);

/** The peak resident bytes so far of a process and of each of its descendants, by process id. */
function peaksOf(pid) {
  try {
    const [, kilobytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
    return [[pid, 1024 * Number(kilobytes)], ...childrenOf(pid).flatMap(peaksOf)];
  } catch {
    return [];
  }
}

let periodic;
const peaks = new Map();

beforeAll(async () => {
  const { child, outcome } = startShoal(...command('--strategy periodic --period 50 --executors 2'));
  const watch = setInterval(() => peaksOf(child.pid).forEach(([pid, bytes]) => peaks.set(pid, bytes)), 100);
  periodic = jsonOf(await outcome.finally(() => clearInterval(watch)));
}, TIMEOUT_MS);

test('LeNet reaches 0.87 on two executors, in under 1.5 GB', () => {
  expect(periodic).toMatchObject({ backend: 'native', examples: 60_000, syncs: 38, test: { examples: 10_000 } });
  expect(periodic.test.accuracy).toBeGreaterThanOrEqual(0.87);
  expect(peaks.size).toBeGreaterThanOrEqual(3);
  expect([...peaks.values()].reduce((sum, bytes) => sum + bytes)).toBeLessThan(1.5e9);
});

test(
  'one executor gives the same weights',
  async () => {
    const { weightsSha256 } = jsonOf(await shoal(...command('--strategy periodic --period 50 --executors 1')));
    expect(weightsSha256).toBe(periodic.weightsSha256);
  },
  TIMEOUT_MS,
);

test(
  'dynamic averaging needs a quarter of the syncs',
  async () => {
    const dynamic = jsonOf(await shoal(...command('--strategy dynamic --threshold auto --period 50 --executors 2')));
    expect(dynamic.syncs).toBeLessThanOrEqual(periodic.syncs / 4);
    expect(dynamic.test.accuracy).toBeGreaterThanOrEqual(periodic.test.accuracy - 0.005);
  },
  TIMEOUT_MS,
);

test(
  'hogwild comes within a point, though its executor and then its driver are killed',
  async () => {
    const hogwild = [
      ...command('--strategy hogwild --executors 1 --slots 2 --checkpoint-every 3'),
      '--checkpoint',
      folder,
    ];
    const { child, says, outcome } = startShoal(...hogwild);
    await says(/epoch (0\.[3-9]|[1-3])/);
    const [executor] = childrenOf(child.pid);
    process.kill(Number(executor), 'SIGKILL');
    await until(() => childrenOf(child.pid).some((pid) => pid !== executor), 'the executor is replaced');
    await says(/epoch [23]/);
    child.kill('SIGKILL');
    await outcome;

    const resumed = jsonOf(await shoal(...hogwild, '--resume'));
    expect(resumed.resumedRounds).toBeGreaterThan(0);
    expect(resumed.test.accuracy).toBeGreaterThanOrEqual(periodic.test.accuracy - 0.01);
  },
  TIMEOUT_MS,
);
