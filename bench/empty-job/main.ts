// The time of a job of two tasks that do nothing, which is the floor under every iteration of an algorithm.
// npm run bench -- empty-job [SECONDS]
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Context } from 'shoal';
import { runJavaSpark, runPython } from '../harness/peers.js';
import { median, printTable } from '../harness/report.js';

interface Result {
  version: string;
  answer: number[];
  /** Of each job. The first half is warm-up. */
  timesMs: number[];
}

const seconds = process.argv[2] ?? '12';

async function shoal(): Promise<Result> {
  await using sc = await Context.start({ slots: 2 });
  const numbers = sc.parallelize([0, 1], 2);
  const result: Result = { version: '', answer: [], timesMs: [] };
  for (const end = performance.now() + 1000 * Number(seconds); performance.now() < end;) {
    const start = performance.now();
    result.answer = await numbers.map((x) => x + 1).collect();
    result.timesMs.push(performance.now() - start);
  }
  return result;
}

const python = (peer: string, requirement: string): Result =>
  runPython(join(import.meta.dirname, 'peers.py'), [requirement], [peer, seconds]);
const results = Object.entries({
  Shoal: await shoal(),
  'JVM Spark': runJavaSpark<Result>(join(import.meta.dirname, 'SparkEmptyJob.java'), [seconds]),
  PySpark: python('pyspark', 'pyspark'),
  Dask: python('dask', 'dask[distributed]'),
  Ray: python('ray', 'ray'),
}).map(([name, { version, answer, timesMs }]) => {
  assert.deepEqual(answer, [1, 2], name);
  const warm = timesMs.slice(timesMs.length >> 1);
  return { name: `${name} ${version}`, jobs: warm.length, ms: median(warm) };
});
printTable(
  ['System', 'Jobs timed', 'Median, ms', "Times Shoal's"],
  results.map(({ name, jobs, ms }) => [name, jobs, ms.toFixed(2), (ms / results[0].ms).toFixed(1)]),
);
