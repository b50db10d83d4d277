// The real tfjs-node-gpu, on the CPU.
import { describeReport, runSuite } from '../conformance/suite.js';
import { runNode } from '../support/run-node.js';
import { jsonOf, SAMPLE } from '../support/shoal-command.js';
import { installTfjsNode } from '../support/tfjs-node.js';

const { modules, newNode } = installTfjsNode();
const env = { NODE_PATH: modules };

describeReport('tensorflow, under Node 24', await runSuite('tensorflow', env, newNode));

const shoalTrain = (flags) =>
  runNode(['packages/cli/bin/shoal.js', 'train', SAMPLE, '--backend', 'tensorflow', ...flags.split(' ')], env);

test('shoal train gives each executor one slot, and learns', async () => {
  const summary = jsonOf(await shoalTrain('--model mlp --epochs 1 --json'));
  expect(summary.backend).toBe('tensorflow');
  // Guessing gives 0.1.
  expect(summary.test.accuracy).toBeGreaterThan(0.6);
});

test('executors of several slots are refused', async () => {
  const { code, stderr } = await shoalTrain('--model mlp --slots 2');
  expect(code).not.toBe(0);
  expect(stderr).toMatch(/needs executors of one slot each.*--slots 1/);
});

describe('LeNet on two executors, one of which dies', () => {
  let result;
  beforeAll(async () => {
    const program = ['--import', 'tsx', 'tests/fixtures/conformance/train-on-tensorflow.ts', SAMPLE];
    result = jsonOf(await runNode(program, { ...env, CUDA_VISIBLE_DEVICES: `${process.pid}1,${process.pid}2` }));
  }, 180_000);

  test('ends where native does, which auto takes when there is no GPU', () => {
    const { tensorflow, auto } = result;
    expect([tensorflow.backend, tensorflow.executorsLost, auto.backend]).toEqual(['tensorflow', 1, 'native']);
    // Rounding tips a few maxima and ReLUs, and the runs then drift apart a little.
    expect(tensorflow.scores.loss / auto.scores.loss).toBeCloseTo(1, 2);
    expect(tensorflow.scores.loss).toBeLessThan(Math.log(10) - 0.1);
  });

  test("gives each its own device, and the replacement the dead one's", () => {
    expect(new Set(result.gpus.map(([, gpu]) => gpu))).toEqual(new Set([`${process.pid}1`, `${process.pid}2`]));
  });
});
