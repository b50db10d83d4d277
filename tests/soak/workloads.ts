// What the soak runs. Each workload gives a small value that depends on its `size` and on nothing else.
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Context, Dataset } from 'shoal';
import { cocoa, linearModel, train, type TrainOptions } from 'shoal/ml';
import { points, sparse } from '../linear/problems.js';
import { clusters, exactStrategies, hardRun } from '../training/problem.js';

/** `folder` is empty, and on the disk that is filled. */
export type Workload = (sc: Context, size: number, folder: string) => Promise<unknown>;

const add = (a: number, b: number): number => a + b;
const digest = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('hex');
const digestOf = async (rows: Dataset<unknown>): Promise<string> => digest(await rows.collect());
/** The values are fractions, so that adding them in another order would show. */
const pairs = (sc: Context, rows: number, keys: number, partitions = 5): Dataset<[number, number]> =>
  sc.range(0, rows, 1, partitions).map((i): [number, number] => [(i * 7919) % keys, 1 / (i + 1)]);

/** Trains a small network, and gives its hash and its losses. */
export async function trained(sc: Context, size: number, options: Partial<TrainOptions>): Promise<unknown> {
  const { summary, history } = await train(sc.parallelize(clusters(100 * size), 4), { ...hardRun, ...options });
  return [summary.weightsSha256, history.map(({ loss }) => loss)];
}

export const WORKLOADS: Record<string, Workload> = {
  shuffle: (sc, size) =>
    digestOf(
      pairs(sc, 20_000 * size, 3001)
        .reduceByKey(add, 4)
        .map(([key, sum]): [string, number] => [`group ${key % 97}`, sum])
        .groupByKey(3),
    ),

  sort: (sc, size) => digestOf(pairs(sc, 10_000 * size, 503).sortByKey()),

  join: (sc, size) => digestOf(pairs(sc, 5000 * size, 2003).fullOuterJoin(pairs(sc, 1500, 2503, 3))),

  /** One partition that is larger than an operator's budget. */
  spill: (sc, size) =>
    digestOf(
      sc
        .range(0, 4000 + size, 1, 1)
        .map((i): [number, Uint8Array] => [(i * 7919) % 1009, new Uint8Array(10_000).fill(i)])
        .sortByKey()
        .map(([key, bytes]) => key + bytes[9999]),
    ),

  /** Results of 20 KB to 6 MB, which reach the driver in different ways. */
  async collect(sc, size) {
    const lengths = sc.parallelize([5000, 50_000, 200_000, 200_000, 700_000, 1_500_000], 6);
    const arrays = await lengths.map((length) => new Int32Array(length).map((_, i) => i * size + length)).collect();
    return arrays.reduce((hash, array) => hash.update(array), createHash('sha256')).digest('hex');
  },

  async cache(sc, size) {
    const levels = ['memory', 'memoryAndDisk', 'disk'] as const;
    const cached = levels.map((level) => pairs(sc, 5000 * size, 701).persist(level));
    const all = cached.reduce((union, rows) => union.union(rows));
    return [await all.count(), await all.take(3), await digestOf(all.reduceByKey(add)), await digestOf(all)];
  },

  async broadcast(sc, size) {
    // Each of these sizes travels in its own way.
    const tables = [10, 20_000, 400_000].map((length) =>
      sc.broadcast(new Float64Array(length).map((_, i) => i * size)),
    );
    return digestOf(sc.range(0, 600, 1, 6).map((i) => tables.map(({ value }) => value[(i * 7919) % value.length])));
  },

  async accumulators(sc, size) {
    const [mapped, reduced] = [sc.accumulator(0), sc.accumulator(0)];
    const sums = pairs(sc, 5000 * size, 211)
      .map((row) => (mapped.add(1), row))
      .reduceByKey(add, 4);
    await sums.foreach(([key]) => reduced.add(key));
    return [await sums.count(), mapped.value, reduced.value];
  },

  async allReduce(sc, size) {
    let total = sc.broadcast(new Float64Array(size === 1 ? 30_000 : 200_000).map((_, i) => i));
    for (let round = 0; round < 3; round++) {
      const last = total;
      total = await sc
        .range(0, 5, 1, 5)
        .map((part) => last.value.map((x) => x / (part + 3)))
        .allReduce((a, b) => a.map((x, i) => x + b[i]));
    }
    return total.value.reduce(add);
  },

  async resident(sc, size) {
    const states = pairs(sc, 1000 * size, 50)
      .partitionBy(4)
      .resident({
        create: (rows) => ({ hash: [...rows].length }),
        save: ({ hash }) => ({ hash, padding: new Uint8Array(100_000) }),
        restore: (state, saved) => void (state.hash = (saved as typeof state).hash),
      });
    const steps = sc.accumulator(0);
    for (let round = 0; round < 8; round++) {
      const shared = sc.broadcast(round);
      // Any step that is lost, repeated or out of turn changes the hash.
      await states.step((state) => (steps.add(1), (state.hash = (state.hash * 31 + shared.value) % 1_000_003))).count();
      if (round === 4) await states.snapshot();
    }
    return [await states.read(({ hash }) => hash).collect(), steps.value];
  },

  async checkpoint(sc, size) {
    const sums = pairs(sc, 10_000 * size, 4001)
      .reduceByKey(add)
      .checkpoint();
    return [await sums.count(), await digestOf(sums.join(sums))];
  },

  async stream(sc, size) {
    const rows = [];
    for await (const row of pairs(sc, 20_000 * size, 101).repartition(3)) rows.push(row);
    return digest(rows);
  },

  async save(sc, size, folder) {
    const rows = pairs(sc, 5000 * size, 3001)
      .reduceByKey(add, 3)
      .map(([key, sum]) => ({ key, sum }));
    const [text, csv, parquet] = ['text', 'csv', 'parquet'].map((name) => join(folder, name));
    await rows.saveAsTextFile(text);
    await rows.saveAsCsv(csv);
    await rows.saveAsParquet(parquet);
    const saved = [sc.textFile(text), sc.csv(csv), sc.parquet(parquet)];
    return [await Promise.all(saved.map(digestOf)), readdirSync(folder, { recursive: true }).map(String).sort()];
  },

  periodic: (sc, size) => trained(sc, size, { strategy: exactStrategies.periodic() }),
  fromDisk: (sc, size) => trained(sc, size, { strategy: exactStrategies.periodic(), storage: 'disk' }),
  dynamic: (sc, size) => trained(sc, size, { strategy: exactStrategies[size === 1 ? 'partial' : 'dynamic']() }),
  synchronous: (sc, size) => trained(sc, size, { strategy: exactStrategies.synchronous(), epochs: 2 }),

  async resume(sc, size, folder) {
    const options = { strategy: exactStrategies.periodic(), checkpoint: { folder, every: 1, resume: true } };
    const enough = new Error('enough for now');
    const onRound = ({ round }: { round: number }): void => {
      if (round === 2) throw enough;
    };
    await trained(sc, size, { ...options, onRound }).catch((error: Error) => {
      if (error !== enough && error.cause !== enough) throw error;
    });
    return trained(sc, size, options);
  },

  async cocoa(sc, size) {
    const { summary } = await train(sc.parallelize(points(100 * size, (score) => score).map(sparse), 4), {
      model: linearModel({ loss: 'squared', lambda: 0.05, intercept: false }),
      strategy: cocoa({ period: 'epoch', tolerance: 1e-4, by: size === 1 ? 'rows' : 'columns' }),
      workers: 3,
    });
    return summary.weightsSha256;
  },
};

/** A workload on a shuffle, a cache, a broadcast and a state that live through all the faults before it. */
export function longLived(sc: Context): Workload {
  const factor = sc.broadcast(new Float64Array(50_000).fill(3));
  const sums = pairs(sc, 20_000, 1009).reduceByKey(add, 4).persist('disk');
  const states = sums.resident({ create: (rows) => ({ keys: [...rows].length }) });
  return async (_, size) => [
    await digestOf(sums.map(([key, sum]) => sum * size * factor.value[key])),
    await states.read(({ keys }) => keys).collect(),
  ];
}
