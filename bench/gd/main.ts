// npm run bench -- gd [--iterations N]
// One iteration of gradient descent for logistic regression on a9a, on two workers: Shoal, and Spark's RDDs on the JVM.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { Context } from 'shoal';
import { gd, linearModel, train } from 'shoal/ml';
import { publicData } from '../../tests/support/public-data.js';
import { runJavaSpark } from '../harness/peers.js';
import { median, printTable } from '../harness/report.js';

const [FEATURES, WORKERS, LAMBDA, STEP] = [123, 2, 1e-4, 0.5];

const { values: flags } = parseArgs({ options: { iterations: { type: 'string', default: '600' } } });
const iterations = Number(flags.iterations);
const file = publicData('libsvm', 'a9a');

/** The objective at the last iteration's weights, and the time of each iteration. */
interface Run {
  objective: number;
  milliseconds: number[];
}

async function runShoal(executors: number): Promise<Run & { computeMs: number }> {
  await using sc = await Context.start({ executors, slots: WORKERS / executors });
  const endsMs: number[] = [];
  const { history } = await train(sc.libsvm(file), {
    model: linearModel({ loss: 'logistic', lambda: LAMBDA, intercept: false }),
    strategy: gd({ learningRate: STEP, tolerance: 0 }),
    workers: WORKERS,
    epochs: iterations,
    onRound: () => void endsMs.push(performance.now()),
  });
  return {
    objective: history.at(-1)!.metrics!.objective,
    milliseconds: endsMs.map((ms, i) => (i === 0 ? 1000 * history[0].seconds.total : ms - endsMs[i - 1])),
    computeMs: 1000 * median(history.slice(iterations >> 1).map((round) => round.seconds.compute)),
  };
}

const shoal = [await runShoal(1), await runShoal(2)];
const spark = runJavaSpark<Run & { version: string }>(
  join(import.meta.dirname, 'SparkGradientDescent.java'),
  [file, FEATURES, WORKERS, LAMBDA, STEP, iterations].map(String),
);
for (const run of shoal) assert.ok(Math.abs(run.objective - spark.objective) < 1e-10, 'Shoal and Spark disagree');
console.log(`After ${iterations} iterations, both have the objective ${spark.objective.toFixed(9)}.\n`);

// Both sides compile as they go, so the later half is what counts.
const warm = ({ milliseconds }: Run): number => median(milliseconds.slice(iterations >> 1));
const row = (name: string, run: Run, arithmetic: string): string[] => [
  name,
  median(run.milliseconds.slice(0, 100)).toFixed(2),
  warm(run).toFixed(2),
  arithmetic,
  (warm(spark) / warm(run)).toFixed(1),
];
printTable(
  ['Median iteration (ms)', 'First 100', 'Later half', 'Of which arithmetic', 'Speed against Spark'],
  [
    row(`Spark ${spark.version}, local[2]`, spark, '–'),
    row('Shoal, 1 executor of 2 slots', shoal[0], shoal[0].computeMs.toFixed(2)),
    row('Shoal, 2 executors', shoal[1], shoal[1].computeMs.toFixed(2)),
  ],
);
