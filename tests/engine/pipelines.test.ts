// Random pipelines against plain array code. PIPELINE_RUNS multiplies the number of runs; PIPELINE_SEED varies them.
import fc from 'fast-check';
import { killDuring, shareContext } from '../support/context.js';

const scale = Number(process.env.PIPELINE_RUNS ?? 1);
const seed = Number(process.env.PIPELINE_SEED ?? 1);
let sc;
shareContext({ executors: 2, slots: 2 }, (context) => (sc = context));

const byText = (rows) => rows.map((row) => JSON.stringify(row)).sort();
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const keysOf = (rows) => [...new Set(rows.map(([key]) => key))];
const valuesOf = (rows, key) => rows.filter(([k]) => k === key).map(([, value]) => value);
const merged = ([left, right]) => ((left ?? 100) * 3 + (right ?? 200)) % 1000;

function joined(left, right, keepsLeft, keepsRight) {
  const orMissing = (values, kept) => (values.length === 0 && kept ? [undefined] : values);
  return keysOf([...left, ...right]).flatMap((key) =>
    orMissing(valuesOf(left, key), keepsRight).flatMap((a) =>
      orMissing(valuesOf(right, key), keepsLeft).map((b) => [key, merged([a, b])]),
    ),
  );
}

const joinStep = (method, keepsLeft, keepsRight) => ({
  on: (d, { n, other }) => d[method](other, n).mapValues(merged),
  model: (rows, { other }) => joined(rows, other, keepsLeft, keepsRight),
});

// Every step takes pairs of small integers to pairs of small integers. `order` is what it does to a known order.
const STEPS = {
  map: {
    on: (d, { n }) => d.map(([k, v]) => [(k + v) % 5, v + n]),
    model: (rows, { n }) => rows.map(([k, v]) => [(k + v) % 5, v + n]),
    order: 'kept',
  },
  asyncMap: {
    on: (d) => d.map(async ([k, v]) => [k, v + 1]),
    model: (r) => r.map(([k, v]) => [k, v + 1]),
    order: 'kept',
  },
  filter: {
    on: (d, { n }) => d.filter(([, v]) => v % n !== 1),
    model: (rows, { n }) => rows.filter(([, v]) => v % n !== 1),
    order: 'kept',
  },
  flatMap: {
    on: (d) => d.flatMap((row) => Array(row[1] % 3).fill(row)),
    model: (rows) => rows.flatMap((row) => Array(row[1] % 3).fill(row)),
    order: 'kept',
  },
  mapPartitions: {
    on: (d) =>
      d.mapPartitions(async function* (rows) {
        for (const [k, v] of rows) yield [k, 2 * v];
      }),
    model: (rows) => rows.map(([k, v]) => [k, 2 * v]),
    order: 'kept',
  },
  glom: { on: (d) => d.glom().flatMap((rows) => rows), model: (rows) => rows, order: 'kept' },
  cache: { on: (d) => d.map((row) => row).cache(), model: (rows) => rows, order: 'kept' },
  disk: { on: (d) => d.map((row) => row).persist('disk'), model: (rows) => rows, order: 'kept' },
  checkpoint: { on: (d) => d.map((row) => row).checkpoint(), model: (rows) => rows, order: 'kept' },
  coalesce: { on: (d, { n }) => d.coalesce(n), model: (rows) => rows, order: 'kept' },
  union: { on: (d, { other }) => d.union(other), model: (rows, { other }) => [...rows, ...other], order: 'kept' },
  selfUnion: { on: (d) => d.union(d), model: (rows) => [...rows, ...rows], order: 'kept' },
  zip: {
    on: (d) => d.zip(d.values()).map(([[k, v], w]) => [k, v + w]),
    model: (rows) => rows.map(([k, v]) => [k, 2 * v]),
    order: 'kept',
  },
  randomSplit: { on: (d, { n }) => d.randomSplit([1, n]).reduce((a, b) => a.union(b)), model: (rows) => rows },
  repartition: { on: (d, { n }) => d.repartition(n), model: (rows) => rows },
  scatter: { on: (d, { n }) => d.repartition(n, { method: 'random' }), model: (rows) => rows },
  partitionBy: { on: (d, { n }) => d.partitionBy(n), model: (rows) => rows },
  distinct: { on: (d, { n }) => d.distinct(n), model: (rows) => [...new Set(byText(rows))].map((t) => JSON.parse(t)) },
  sortAndNumber: {
    on: (d, { n }) =>
      d
        .sortBy(([k, v]) => [v, k], false, n)
        .zipWithIndex()
        .map(([[k], index]) => [k, index]),
    model: (rows) => rows.toSorted((a, b) => b[1] - a[1] || b[0] - a[0]).map(([k], index) => [k, index]),
    order: 'made',
  },
  reduceByKey: {
    on: (d) => d.reduceByKey((a, b) => a + b),
    model: (rows) => keysOf(rows).map((key) => [key, sum(valuesOf(rows, key))]),
  },
  aggregateByKey: {
    on: (d, { n }) =>
      d
        .aggregateByKey(
          [],
          (list, v) => (list.push(v), list),
          (a, b) => a.concat(b),
          n,
        )
        .mapValues((list) => Math.max(...list) + list.length),
    model: (rows) => keysOf(rows).map((key) => [key, Math.max(...valuesOf(rows, key)) + valuesOf(rows, key).length]),
  },
  groupByKey: { on: (d, { n }) => d.groupByKey(n).flatMapValues((values) => values), model: (rows) => rows },
  cogroup: {
    on: (d, { other }) => d.cogroup(other).mapValues(([a, b]) => 10 * a.length + sum(b)),
    model: (rows, { other }) =>
      keysOf([...rows, ...other]).map((key) => [key, 10 * valuesOf(rows, key).length + sum(valuesOf(other, key))]),
  },
  subtract: {
    on: (d, { other }) => d.subtract(other),
    model: (rows, { other }) => rows.filter((row) => !byText(other).includes(JSON.stringify(row))),
  },
  join: joinStep('join', false, false),
  leftOuterJoin: joinStep('leftOuterJoin', true, false),
  rightOuterJoin: joinStep('rightOuterJoin', false, true),
  fullOuterJoin: joinStep('fullOuterJoin', true, true),
};

const partitions = fc.integer({ min: 1, max: 7 });
const pairs = (maxLength) => fc.array(fc.tuple(fc.nat(6), fc.nat(9)), { maxLength, size: 'max' });
const step = fc.record({ name: fc.constantFrom(...Object.keys(STEPS)), n: partitions, other: pairs(5) });
const pipeline = fc.record({ rows: pairs(30), n: partitions, steps: fc.array(step, { minLength: 1, maxLength: 6 }) });

async function expectSameAsArrays({ rows, n, steps }) {
  const seen = sc.accumulator(0);
  const totals = sc.accumulator([0, 0], (a, b) => [a[0] + b[0], a[1] + b[1]]);
  const expected = { seen: 0, totals: [0, 0] };
  let dataset = sc.parallelize(rows, n);
  let isOrdered = true;
  for (const { name, n, other } of steps) {
    const { on, model, order } = STEPS[name];
    expected.seen += rows.length;
    for (const side of [0, 1]) expected.totals[side] += sum(rows.map((row) => row[side]));
    // A filter keeps the partitioning, so that steps which then need no shuffle are tried too.
    const counted = dataset.filter((row) => (seen.add(1), totals.add(row), true));
    dataset = on(counted, { n, other: sc.parallelize(other, 1 + (n % 3)) });
    rows = model(rows, { n, other });
    isOrdered = order === 'made' || (order === 'kept' && isOrdered);
  }
  const first = await dataset.collect();
  expect(isOrdered ? first : byText(first)).toEqual(isOrdered ? rows : byText(rows));
  // Whatever is cached, lost or computed again, the order is the same and nothing counts twice.
  expect(await dataset.collect()).toEqual(first);
  expect({ seen: seen.value, totals: totals.value }).toEqual(expected);
}

test(
  'random pipelines give the rows and accumulators of array code',
  () => fc.assert(fc.asyncProperty(pipeline, expectSameAsArrays), { seed, numRuns: 60 * scale }),
  60_000 * scale,
);

test(
  'so they do when an executor is killed at a random point',
  async () => {
    let kills = 0;
    const property = fc.asyncProperty(pipeline, fc.nat(30), async (given, skipped) => {
      const killer = killDuring(sc, skipped);
      try {
        await expectSameAsArrays(given);
      } finally {
        if (await killer.finish()) kills++;
      }
    });
    await fc.assert(property, { seed, numRuns: 10 * scale, endOnFailure: true });
    expect(kills).toBeGreaterThanOrEqual(5 * scale);
  },
  60_000 * scale,
);
