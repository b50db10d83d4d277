// Bringing rows to the driver.
import type { Driver } from '../driver/driver.js';
import { discard, type Result } from '../driver/job.js';
import { ShoalError } from '../errors.js';
import { noMoments, type Moments } from '../operators/summaries.js';
import { decodeFrames, readBatches } from '../storage/frames.js';
import type { Node } from './node.js';

/** Summary statistics. The variance is the population's, as in Spark; with no rows, all but the count and sum are NaN. */
export interface Stats {
  count: number;
  sum: number;
  mean: number;
  variance: number;
  stdev: number;
  sampleVariance: number;
  sampleStdev: number;
  min: number;
  max: number;
}

const batchesOf = (result: Result): Iterable<unknown[]> =>
  'path' in result ? readBatches(result.path) : decodeFrames(result.bytes);

export function emptyError(action: string): ShoalError {
  return new ShoalError('INVALID_ARGUMENT', `${action} needs at least one row, but the dataset is empty.`);
}

export async function collect<T>(driver: Driver, node: Node, name = node.name, partitions?: number[]): Promise<T[]> {
  const rows: unknown[] = [];
  const results = await driver.jobs.run(node, { name, partitions });
  for (const result of results) for (const batch of batchesOf(result)) for (const row of batch) rows.push(row);
  new Set(results).forEach(discard);
  return rows as T[];
}

/** Tries one partition, then four times as many each time, so that little is computed for a few rows. */
export async function take<T>(driver: Driver, node: Node, count: number): Promise<T[]> {
  let rows: T[] = [];
  for (let next = 0; rows.length < count && next < node.partitions;) {
    const partitions = Array.from({ length: Math.min(node.partitions - next, 3 * next || 1) }, () => next++);
    const limited = node.pipe('take', { kind: 'take', limit: count - rows.length });
    rows = rows.concat(await collect<T>(driver, limited, 'take', partitions));
  }
  return rows.slice(0, count);
}

/** Streams the rows in order. Partitions are computed a few ahead, and wait on the driver's disk. */
export async function* iterate<T>(driver: Driver, node: Node, ahead: number): AsyncGenerator<T, void> {
  const stop = new AbortController();
  const outer = driver.signals.getStore();
  const signal = outer ? AbortSignal.any([outer, stop.signal]) : stop.signal;
  const pending: Promise<Result[]>[] = [];
  let started = 0;
  try {
    for (let partition = 0; partition < node.partitions; partition++) {
      // The first runs alone, since it brings about the shuffles that the others need as well.
      while (started < Math.min(node.partitions, partition === 0 ? 1 : partition + ahead)) {
        const job = driver.jobs.run(node, { name: 'for await', partitions: [started++], mode: 'spool', signal });
        // Its failure is thrown when its turn comes.
        job.catch(() => {});
        pending.push(job);
      }
      const [result] = await pending[0];
      for (const batch of batchesOf(result)) for (const row of batch) yield row as T;
      discard(result);
      void pending.shift();
    }
  } finally {
    stop.abort();
    for (const job of await Promise.allSettled(pending)) if (job.status === 'fulfilled') job.value.forEach(discard);
  }
}

/** Chan's rule for the moments of a union. */
function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.count === 0 || b.count === 0) return a.count === 0 ? b : a;
  const count = a.count + b.count;
  const delta = b.mean - a.mean;
  return {
    count,
    sum: a.sum + b.sum,
    mean: a.mean + (delta * b.count) / count,
    m2: a.m2 + b.m2 + (delta * delta * a.count * b.count) / count,
    min: Math.min(a.min, b.min),
    max: Math.max(a.max, b.max),
  };
}

export async function stats(driver: Driver, node: Node): Promise<Stats> {
  const parts = await collect<Moments>(driver, node.pipe('stats', { kind: 'moments' }));
  const { count, sum, m2, min, max } = parts.reduce(mergeMoments, noMoments());
  const [variance, sampleVariance] = [m2 / count, count > 1 ? m2 / (count - 1) : NaN];
  const spread = { variance, stdev: Math.sqrt(variance), sampleVariance, sampleStdev: Math.sqrt(sampleVariance) };
  return { count, sum, mean: sum / count, ...spread, min: count > 0 ? min : NaN, max: count > 0 ? max : NaN };
}
