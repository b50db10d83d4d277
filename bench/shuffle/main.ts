// Word count and a join, from text files to an answer on the driver. npm run bench -- shuffle [MEGABYTES] [shoal]
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context } from 'shoal';
import { runJavaSpark, runPython } from '../harness/peers.js';
import { printTable, timed } from '../harness/report.js';
import { writeTables, writeText } from './inputs.js';

const TASKS = ['wordCount', 'join'] as const;
type Task = (typeof TASKS)[number];
/** For each task, its run on the small input (after one to warm up) and on the large one. */
type Result = { version: string } & Record<Task, { seconds: number; value: number[] }[]>;

const megabytes = Number(process.argv[2] ?? 500);
const add = (a: number[], b: number[]): number[] => [a[0] + b[0], a[1] + b[1]];

const PROGRAMS: Record<Task, (sc: Context, folder: string) => Promise<number[]>> = {
  wordCount: (sc, folder) =>
    sc
      .textFile(join(folder, 'text'))
      .flatMap((line) => line.split(' '))
      .map((word) => [word, 1])
      .reduceByKey((a, b) => a + b)
      .map(([word, count]): number[] => [1, word.length * count])
      .reduce(add),
  join(sc, folder) {
    const fieldsOf = (name: string) => sc.textFile(join(folder, name)).map((line) => line.split(','));
    const customers = fieldsOf('customers').map(([id, address]) => [Number(id), address]);
    return fieldsOf('orders')
      .map(([id, amount, note]) => [Number(id), { amount: Number(amount), note }])
      .join(customers)
      .map(([, [{ amount, note }, address]]): number[] => [1, amount + note.length + address.length])
      .reduce(add);
  },
};

async function shoal(folders: string[]): Promise<Result> {
  await using sc = await Context.start({ slots: 2 });
  const result: Result = { version: '', wordCount: [], join: [] };
  for (const task of TASKS) {
    await PROGRAMS[task](sc, folders[0]);
    for (const folder of folders) result[task].push(await timed(() => PROGRAMS[task](sc, folder)));
  }
  return result;
}

const root = mkdtempSync(join(tmpdir(), 'shoal-bench-'));
try {
  const sizes = [megabytes / 10, megabytes];
  const folders = sizes.map((size) => join(root, String(size)));
  const answers = folders.map((folder, index): Record<Task, number[]> => {
    mkdirSync(folder);
    const bytes = sizes[index] * 1e6;
    const wordCount = writeText(join(folder, 'text'), bytes);
    return { wordCount, join: writeTables(join(folder, 'customers'), join(folder, 'orders'), bytes) };
  });
  const results: Record<string, Result> = { Shoal: await shoal(folders) };
  if (process.argv[3] !== 'shoal') {
    results['JVM Spark'] = runJavaSpark(join(import.meta.dirname, 'SparkShuffle.java'), folders);
    results.PySpark = runPython(join(import.meta.dirname, 'pyspark_shuffle.py'), ['pyspark'], folders);
  }
  const rows = TASKS.flatMap((task) =>
    Object.entries(results).map(([name, result]) => {
      result[task].forEach(({ value }, index) => assert.deepEqual(value, answers[index][task], `${task} on ${name}`));
      const [small, large] = result[task].map(({ seconds }) => seconds);
      const figures = [small, large, large / small, large / results.Shoal[task][1].seconds];
      return [task, `${name} ${result.version}`, ...figures.map((figure) => figure.toFixed(2))];
    }),
  );
  printTable(['Task', 'System', ...sizes.map((size) => `${size} MB, s`), 'Growth', "Times Shoal's"], rows);
} finally {
  rmSync(root, { recursive: true, force: true });
}
