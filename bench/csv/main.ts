// npm run bench -- csv [speed|memory] [MEGABYTES] [RUNS]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context } from 'shoal';
import { peerPython } from '../../tests/support/peers.js';
import { median, printTable, timed } from '../harness/report.js';
import { addOrder, noTotals, writeOrders, type Order, type Totals } from './orders.js';

type Run = { value: Totals; seconds: number };

const [part = 'both', megabytes = 500, runs = 3] = process.argv.slice(2).map((text) => Number(text) || text) as [
  string?,
  number?,
  number?,
];
const cores = availableParallelism();
const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-csv-'));
const path = join(folder, 'orders.csv');

function read(sc: Context, file: string): Promise<Run> {
  const add = (a: Totals, b: Totals): Totals => a.map((total, column) => total + b[column]);
  return timed(() => sc.csv<Order>(file).aggregate(noTotals(), addOrder, add));
}

/** The median time of runs whose answers are right. Sums of doubles differ in their last digits by their order. */
function checkedSeconds(who: string, results: Run[], truth: Totals): number {
  for (const { value } of results) {
    if (truth.every((total, column) => Math.abs(value[column] / total - 1) < 1e-9)) continue;
    throw new Error(`${who} gave ${value.join()}, not ${truth.join()}.`);
  }
  return median(results.map(({ seconds }) => seconds));
}

async function speed(): Promise<void> {
  const warmUp = join(folder, 'warm-up.csv');
  writeOrders(warmUp, megabytes / 10);
  const truth = writeOrders(path, megabytes);
  const sc = await Context.start({ slots: cores });
  const ours: Run[] = [];
  await read(sc, warmUp);
  while (ours.length < runs) ours.push(await read(sc, path));
  await sc.stop();

  const script = [join(import.meta.dirname, 'spark_csv.py'), path, warmUp, String(cores), String(runs)];
  const output = execFileSync(peerPython('pyspark'), script, { cwd: folder, encoding: 'utf8', stdio: 'pipe' });
  const spark = JSON.parse(output) as { version: string; inferred: Run[]; given: Run[] };
  const times = Object.entries({
    'Shoal, types inferred': ours,
    [`PySpark ${spark.version}, types inferred`]: spark.inferred,
    [`PySpark ${spark.version}, schema given`]: spark.given,
  }).map(([who, results]) => ({ who, seconds: checkedSeconds(who, results, truth) }));
  console.log(`${megabytes} MB, ${truth[0]} rows, median of ${runs} (one run of Spark inferring)\n`);
  printTable(
    ['Reader', 'Seconds', 'MB/s', "Time over Shoal's"],
    times.map(({ who, seconds }) => [
      who,
      seconds.toFixed(1),
      (megabytes / seconds).toFixed(0),
      (seconds / times[0].seconds).toFixed(2),
    ]),
  );
}

async function memory(): Promise<void> {
  const rows: (string | number)[][] = [];
  for (const size of [megabytes, 10 * megabytes]) {
    const truth = writeOrders(path, size);
    const sc = await Context.start({ slots: cores });
    const seconds = checkedSeconds('Shoal', [await read(sc, path)], truth);
    const executor = await sc
      .range(1)
      .map(() => process.resourceUsage().maxRSS)
      .first();
    await sc.stop();
    rows.push([
      size,
      seconds.toFixed(1),
      ...[executor, process.resourceUsage().maxRSS].map((kib) => Math.round(kib / 1024)),
    ]);
  }
  printTable(['File, MB', 'Seconds', 'Executor peak, MiB', 'Driver peak, MiB'], rows);
}

try {
  if (!['both', 'speed', 'memory'].includes(part)) throw new Error(`Choose speed or memory, not '${part}'.`);
  if (part !== 'memory') await speed();
  if (part !== 'speed') await memory();
} finally {
  rmSync(folder, { recursive: true, force: true });
}
