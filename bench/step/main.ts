// npm run bench -- step [MODEL…] [--seconds S] [--no-peers]: one training step on one core, beside the peers'.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createReplica } from '../../packages/ml/dist/compute/index.js';
import { addon } from '../../packages/ml/dist/compute/native/addon/addon.js';
import { peerPython, peersFolder } from '../../tests/support/peers.js';
import { median, printTable } from '../harness/report.js';
import { type Case, CASES, flopsOf } from './cases.js';
import { type Problem, problemOf, writeProblem } from './problem.js';

/** One contender's first losses and median step, on one model. */
interface Result {
  peer: string;
  model: string;
  variant: string;
  losses: number[];
  ms: number;
}

/** As in problem.py. */
const [CHECKED_STEPS, LEAST_STEPS] = [4, 5];

/** Relative. Float32 sums in another order part the losses by about 1e-5 after these few steps. */
const TOLERANCE = 1e-4;

const PEER_SETTINGS = {
  OMP_NUM_THREADS: '1',
  MKL_NUM_THREADS: '1',
  OPENBLAS_NUM_THREADS: '1',
  // Otherwise glibc hands large tensors back to the system, and each step pays to fault them in again.
  MALLOC_MMAP_MAX_: '0',
  MALLOC_TRIM_THRESHOLD_: String(2 ** 32),
  TF_CPP_MIN_LOG_LEVEL: '2',
  TF_ENABLE_ONEDNN_OPTS: '1',
  TORCHINDUCTOR_CACHE_DIR: join(peersFolder, 'inductor'),
  TORCHINDUCTOR_COMPILE_THREADS: '1',
};

/** Keeps this process's threads, and the peers that it starts, on one core. */
function pinToOneCore(): void {
  const status = process.platform === 'linux' ? readFileSync('/proc/self/status', 'utf8') : '';
  const core = /Cpus_allowed_list:.*?(\d+)$/m.exec(status)?.[1];
  if (!core || spawnSync('taskset', ['-apc', core, String(process.pid)]).status !== 0) {
    console.log('There is no taskset here, so each contender has one thread but is not pinned to a core.\n');
  }
}

function runPeer<Line>(script: string, requirement: string, args: string[], settings = {}): Line[] {
  const output = execFileSync(peerPython(requirement), [join(import.meta.dirname, script), ...args], {
    env: { ...process.env, ...PEER_SETTINGS, ...settings },
    encoding: 'utf8',
    stdio: 'pipe',
  });
  return output.split('\n').flatMap((line) => (line.startsWith('{') ? [JSON.parse(line) as Line] : []));
}

/** OpenBLAS's best GFLOP/s. It may not know a new processor, so its AVX-512 kernels are also asked for by name. */
function openBlasRate(): number {
  const choices = addon().instructionSets.includes('avx512') ? [undefined, 'SkylakeX'] : [undefined];
  const rates = choices.map((kernels) => {
    const settings = { OPENBLAS_CORETYPE: kernels };
    const [line] = runPeer<{ version: string; gflops: number }>('openblas_rate.py', 'numpy', [], settings);
    console.log(`OpenBLAS ${line.version}, ${kernels ?? 'default'} kernels: ${line.gflops.toFixed(0)} GFLOP/s.`);
    return line.gflops;
  });
  console.log();
  return Math.max(...rates);
}

async function runShoal({ name, model, optimizer }: Case, problem: Problem, seconds: number): Promise<Result> {
  const replica = await createReplica({ model, optimizer, loss: 'softmaxCrossEntropy', backend: 'native' });
  replica.weights.set(problem.weights);
  let steps = 0;
  const step = (): number => {
    const loss = replica.computeGradients(problem.batches[steps % problem.batches.length], steps);
    replica.applyGradients(steps++);
    return loss;
  };
  const stepTimes = (duration: number): number[] => {
    const times = [];
    for (const end = performance.now() + 1000 * duration; times.length < LEAST_STEPS || performance.now() < end;) {
      const start = performance.now();
      step();
      times.push(performance.now() - start);
    }
    return times;
  };
  const losses = Array.from({ length: CHECKED_STEPS }, step);
  stepTimes(seconds / 4);
  const ms = median(stepTimes(seconds));
  replica.dispose();
  return { peer: 'Shoal', model: name, variant: 'native', losses, ms };
}

/** Throws unless each contender's first losses are Shoal's, and gives the largest relative difference. */
function checkLosses(results: Result[]): number {
  const differences = results.map(({ peer, variant, model, losses }) => {
    const ours = results.find((result) => result.model === model)!.losses;
    const difference = Math.max(...ours.map((loss, i) => Math.abs(losses[i] / loss - 1)));
    if (difference <= TOLERANCE) return difference;
    throw new Error(`On ${model}, ${peer} (${variant}) has the losses ${losses.join()}, but Shoal ${ours.join()}.`);
  });
  return Math.max(...differences);
}

function report(cases: Case[], results: Result[], peak: number | undefined): void {
  const rows = cases.flatMap(({ name, model, batchSize }) => {
    const flops = flopsOf(model()) * batchSize;
    return results
      .filter((result) => result.model === name)
      .map(({ peer, variant, ms }) => {
        const rate = flops / ms / 1e6;
        const share = peak ? `${Math.round((100 * rate) / peak)}%` : '';
        return [
          name,
          `${peer}, ${variant}`,
          ms.toFixed(2),
          Math.round((1000 * batchSize) / ms),
          rate.toFixed(0),
          share,
        ];
      });
  });
  printTable(['Model', 'Contender', 'ms a step', 'Examples/s', 'GFLOP/s', 'Of OpenBLAS'], rows);

  const [own, ...peers] = new Set(results.map(({ peer }) => peer));
  const best = (peer: string, model: string): number =>
    Math.min(...results.filter((result) => result.peer === peer && result.model === model).map(({ ms }) => ms));
  const leads = peers.map((peer) => {
    const ratios = cases.map(({ name }) => best(peer, name) / best(own, name));
    const mean = ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
    return [peer, ...[...ratios, mean].map((ratio) => `${ratio.toFixed(2)}×`)];
  });
  if (peers.length > 0)
    printTable(['Speed-up over the best of', ...cases.map(({ name }) => name), 'Geometric mean'], leads);
}

const { values, positionals } = parseArgs({
  options: { seconds: { type: 'string', default: '1.5' }, 'no-peers': { type: 'boolean' } },
  allowPositionals: true,
});
const unknown = positionals.find((asked) => !CASES.some(({ name }) => name === asked));
if (unknown)
  throw new Error(`There is no model '${unknown}'. Choose from: ${CASES.map(({ name }) => name).join(', ')}.`);
if (!(Number(values.seconds) > 0)) throw new Error(`--seconds must be above 0, but is '${values.seconds}'.`);
const cases = CASES.filter(({ name }) => positionals.length === 0 || positionals.includes(name));

pinToOneCore();
const folder = mkdtempSync(join(tmpdir(), 'shoal-step-'));
try {
  const results: Result[] = [];
  for (const each of cases) {
    const problem = problemOf(each);
    writeProblem(folder, each, problem);
    results.push(await runShoal(each, problem, Number(values.seconds)));
  }
  let peak: number | undefined;
  if (!values['no-peers']) {
    console.error('Timing the peers. The first run installs them and waits some minutes for torch.compile.');
    const args = [values.seconds, ...cases.map(({ name }) => join(folder, name))];
    results.push(...runPeer<Result>('torch_step.py', 'torch', args));
    results.push(...runPeer<Result>('tensorflow_step.py', 'tensorflow-cpu', args));
    const difference = checkLosses(results).toExponential(0);
    console.log(`The first ${CHECKED_STEPS} losses of all contenders agree to a relative ${difference}.`);
    peak = openBlasRate();
  }
  report(cases, results, peak);
} finally {
  rmSync(folder, { recursive: true });
}
