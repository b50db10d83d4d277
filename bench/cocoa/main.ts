// npm run bench -- cocoa [--rows N] [--repeats N] [--executors 1|2] [--no-mllib]
// Ridge regression by columns on two workers: Shoal, the same CoCoA in C++ on Open MPI, and Spark MLlib.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Context } from 'shoal';
import { cocoa, linearModel, train, type CocoaOptions, type TrainResult } from 'shoal/ml';
import { runJavaSpark } from '../harness/peers.js';
import { printTable } from '../harness/report.js';
import { readExamples, writeProblem, type Problem } from './problem.js';

const SUBOPTIMALITY = 1e-3;
/** The values of H, in passes over a worker's columns. */
const PERIODS = [1 / 16, 1 / 4, 1 / 2, 1, 2];
/** A solver of MLlib's is stopped when it has taken this many times as long as Shoal. */
const MLLIB_PATIENCE = 20;

/** One run to the target. Times are seconds. */
interface Run {
  rounds: number;
  objective: number;
  total: number;
  compute: number;
  driver: number;
}

const { values: flags } = parseArgs({
  options: {
    rows: { type: 'string', default: '100000' },
    repeats: { type: 'string', default: '3' },
    executors: { type: 'string', default: '1' },
    'no-mllib': { type: 'boolean' },
  },
});
const [rows, repeats, executors] = [flags.rows, flags.repeats, flags.executors].map(Number);
const folder = mkdtempSync(join(tmpdir(), 'shoal-cocoa-'));
process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
const problem: Problem = { path: join(folder, 'data'), rows, features: 2 * rows, lambda: 1 / rows };

const middle = <R extends Run>(runs: R[]): R => runs.toSorted((a, b) => a.total - b.total)[(runs.length - 1) >> 1];
const fastest = <R extends Run>(runs: R[]): R => runs.toSorted((a, b) => a.total - b.total)[0];

/** The time is the clock's, from the start of the first round to the end of the last. */
async function runShoal(sc: Context, options: CocoaOptions, objective?: number): Promise<Run & TrainResult> {
  const { path, features, lambda } = problem;
  const examples = sc
    .range(0, rows, 1000, 2)
    .flatMap((start) => readExamples(path, start, Math.min(rows, start + 1000)));
  const endsMs: number[] = [];
  const result = await train(examples, {
    model: linearModel({ loss: 'squared', lambda, intercept: false, features }),
    strategy: cocoa({ by: 'columns', tolerance: 1e-9, ...options }),
    workers: 2,
    target: objective === undefined ? undefined : { objective },
    onRound: () => void endsMs.push(performance.now()),
  });
  const { rounds, seconds, train: scores } = result.summary;
  const total = (endsMs.at(-1)! - endsMs[0]) / 1000 + result.history[0].seconds.total;
  // The solver's own objective comes from its residual. This one is from the weights and the rows.
  const penalty = (lambda / 2) * result.model.weights.reduce((sum, weight) => sum + weight * weight, 0);
  assert.ok(Math.abs((scores.loss + penalty) / scores.objective! - 1) < 1e-6, 'the weights do not have the objective');
  return { ...result, ...seconds, rounds, total, objective: scores.objective! };
}

const program = join(folder, 'cocoa-mpi');
const source = join(import.meta.dirname, 'cocoa-mpi.cc');
execFileSync('mpicxx', ['-std=c++17', '-O3', '-march=native', '-fopenmp-simd', source, '-o', program]);

/** One run for each of the periods. */
function runMpi(target: number): Run[] {
  const launch = ['--allow-run-as-root', '--bind-to', 'core', '--mca', 'btl', 'self,vader', '-n', 2, program];
  const args = [...launch, problem.path, problem.features, problem.lambda, target, ...PERIODS];
  const lines = execFileSync('mpirun', args.map(String), { encoding: 'utf8' }).trim().split('\n');
  return lines.map((line) => JSON.parse(line) as Run);
}

function runMllib(target: number, limitSeconds: number): (Run & { solver: string; version: string })[] {
  const args = [problem.path, problem.features, problem.lambda, target, limitSeconds];
  const file = join(import.meta.dirname, 'MllibRidge.java');
  return runJavaSpark<{ runs: ReturnType<typeof runMllib> }>(file, args.map(String)).runs;
}

const counts = writeProblem(problem).sort();
const entries = counts.reduce((sum, count) => sum + count);
console.log(`${rows} rows, ${problem.features} columns, ${entries} non-zeros, λ = ${problem.lambda}.`);
console.log(`The longest column has ${counts.at(-1)} of them, and the median ${counts[counts.length >> 1]}.`);

const sc = await Context.start({ executors, slots: 2 / executors });
const exact = await runShoal(sc, { period: 'epoch' });
assert.ok(exact.summary.converged, 'the optimum was not found');
const target = exact.objective * (1 + SUBOPTIMALITY);
console.log(
  `The least objective is ${exact.objective.toFixed(8)}, with a gap of ${exact.summary.train.gap!.toPrecision(2)}.\n`,
);

const periods = [...PERIODS.map((epochs) => ({ epochs })), 'auto' as const];
const shoalRuns = periods.map((): Run[] => []);
const mpiRuns = PERIODS.map((): Run[] => []);
// The two sides take turns, so that a slow spell of the machine falls on both.
for (let repeat = 0; repeat < repeats; repeat++) {
  for (const [i, period] of periods.entries()) shoalRuns[i].push(await runShoal(sc, { period }, target));
  runMpi(target).forEach((run, i) => mpiRuns[i].push(run));
}
await sc.stop();
const shoal = shoalRuns.map(middle);
const auto = shoal.pop()!;
const mpi = mpiRuns.map(middle);
mpi.forEach(({ rounds, objective }, i) => {
  assert.equal(rounds, shoal[i].rounds, 'MPI and Shoal took different rounds');
  assert.ok(objective <= target && Math.abs(objective / shoal[i].objective - 1) < 1e-8, 'MPI and Shoal disagree');
});

const fixed = (seconds: number): string => seconds.toFixed(3);
printTable(
  ['H, in passes', 'Rounds', 'Shoal (s)', 'MPI (s)'],
  [
    ...PERIODS.map((passes, i) => [passes, mpi[i].rounds, fixed(shoal[i].total), fixed(mpi[i].total)]),
    ['auto', auto.rounds, fixed(auto.total), '–'],
  ],
);
const best = fastest(shoal);
console.log(`Shoal / MPI: ${(best.total / fastest(mpi).total).toFixed(2)} (target: at most 1.3)`);
console.log(`auto / best H: ${(auto.total / best.total).toFixed(2)} (target: at most 1.2)\n`);

const split = (name: string, { rounds, objective, total, compute, driver }: Run): (string | number)[] => [
  name,
  rounds,
  (objective / exact.objective - 1).toExponential(1),
  ...[total, compute, driver, total - compute - driver].map(fixed),
];
const header = ['Rounds', 'Suboptimality', 'Total (s)', 'Worker', 'Driver', 'Overhead'];
const mpiName = execFileSync('mpirun', ['--version'], { encoding: 'utf8' }).replace(/^.*\((.*)\)(.*)[^]*/, '$1$2');
printTable(['At its best H', ...header], [split('Shoal', best), split(mpiName, fastest(mpi))]);

if (!flags['no-mllib']) {
  const mllib = runMllib(target, MLLIB_PATIENCE * best.total);
  printTable(
    [`Spark ${mllib[0].version}`, ...header],
    mllib.map((run) => split(run.solver, run)),
  );
  // The log from which a solver's iterations were counted has six digits.
  const arrived = mllib.filter((run) => run.objective <= target * (1 + 1e-5));
  const ratio = (fastest(arrived.length > 0 ? arrived : mllib).total / best.total).toFixed(1);
  console.log(`MLlib / Shoal: ${arrived.length > 0 ? '' : 'more than '}${ratio} (target: at least 10)`);
}
