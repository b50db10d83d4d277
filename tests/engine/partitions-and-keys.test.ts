// What Spark's RDDs promise of partitions, samples and keys, and the corners in which they have gone wrong.
import { currentTask } from 'shoal';
import { shareContext, stagesOf } from '../support/context.js';

let sc;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));

const upTo = (n) => [...Array(n).keys()];
const add = (a, b) => a + b;
const parts = (dataset) => dataset.glom().collect();
const sizes = async (dataset) => (await parts(dataset)).map((rows) => rows.length);
const sorted = (dataset) => dataset.sortByKey().collect();
const invalid = (text) => ({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(text) });

describe('partitions', () => {
  test('repartition balances to within one row, from any skew', async () => {
    const skewed = sc.range(0, 1000, 1, 17).filter((x) => x < 90 || x % 27 === 0);
    for (const n of [1, 2, 16, 50]) {
      const counts = await sizes(skewed.repartition(n));
      expect(counts).toHaveLength(n);
      expect(Math.max(...counts) - Math.min(...counts)).toBeLessThanOrEqual(1);
    }
  });

  test('coalesce keeps the order, and grows only with a shuffle', async () => {
    const numbers = sc.range(0, 10, 1, 10);
    expect(await parts(numbers.coalesce(3))).toEqual([upTo(3), [3, 4, 5], [6, 7, 8, 9]]);
    expect(await numbers.coalesce(20).getNumPartitions()).toBe(10);
    expect(await numbers.coalesce(20, true).getNumPartitions()).toBe(20);
  });

  test('mapPartitionsWithIndex sees the index in its own dataset, not in the task', async () => {
    const indexes = sc.range(0, 0, 1, 2).mapPartitionsWithIndex((index) => [index]);
    expect(await indexes.union(indexes).coalesce(1).collect()).toEqual([0, 1, 0, 1]);
    expect(
      await indexes
        .union(indexes)
        .map(() => currentTask().partition)
        .collect(),
    ).toEqual([0, 1, 2, 3]);
  });

  test('zip refuses datasets that do not line up', async () => {
    const four = sc.range(0, 4, 1, 2);
    await expect(four.zip(sc.range(0, 4, 1, 3)).count()).rejects.toMatchObject(invalid('2 and 3'));
    for (const end of [3, 5]) {
      await expect(four.zip(sc.range(0, end, 1, 2)).count()).rejects.toMatchObject(invalid('same number of rows'));
    }
    const lengths = four.zipPartitions(sc.range(0, 7, 1, 2), (a, b) => [[...a].length, [...b].length]);
    expect(await lengths.collect()).toEqual([2, 3, 2, 4]);
  });

  test('cartesian pairs a cached dataset with itself', async () => {
    const bits = sc.range(2).cache();
    expect((await bits.cartesian(bits).collect()).join(' ')).toBe('0,0 0,1 1,0 1,1');
  });

  test('flatMap refuses a string or nothing in place of rows', async () => {
    const words = sc.parallelize(['ab']);
    await expect(words.flatMap((word) => word).count()).rejects.toMatchObject(invalid("returned 'ab'"));
    await expect(words.mapPartitions(() => {}).count()).rejects.toMatchObject(invalid('returned undefined'));
  });
});

describe('sampling', () => {
  // Five standard deviations of a binomial or Poisson count with this mean.
  const expectAbout = (count, mean) => expect(Math.abs(count - mean)).toBeLessThan(5 * Math.sqrt(mean));

  test('takes about the fraction, with and without replacement', async () => {
    const numbers = sc.range(0, 20_000, 1, 4);
    expectAbout(await numbers.sample(false, 0.1, 1).count(), 2000);
    expectAbout(await numbers.sample(true, 2.5, 1).count(), 50_000);
    expect([await numbers.sample(false, 0).count(), await numbers.sample(false, 1).count()]).toEqual([0, 20_000]);
    expect(() => numbers.sample(false, 1.5)).toThrow('from 0 to 1');
  });

  test('is the same each time it is computed, and differs by seed and by partition', async () => {
    const same = sc.range(0, 2, 1, 2).flatMap(() => upTo(100));
    const unseeded = same.sample(false, 0.5);
    expect(await unseeded.collect()).toEqual(await unseeded.collect());
    const [[a, b], [c]] = [await parts(same.sample(false, 0.5, 1)), await parts(same.sample(false, 0.5, 2))];
    expect(new Set([a, b, c].map(String)).size).toBe(3);
  });

  test('randomSplit puts each row in exactly one part, also after a shuffle', async () => {
    const splits = sc.range(6000).repartition(3, { method: 'random' }).distinct().randomSplit([1, 0, 2], 5);
    const [a, none, b] = await Promise.all(splits.map((split) => split.collect()));
    expectAbout(a.length, 2000);
    expect(none).toEqual([]);
    expect([...a, ...b].sort((x, y) => x - y)).toEqual(upTo(6000));
  });
});

describe('keys', () => {
  test('compare by value, on every executor', async () => {
    const keys = () => [
      ...[1, '1', 1n, true, null, undefined, NaN, -7, 2 ** 40, 0.5, new Date(1)],
      ...[[1, 2], [2, 1], [[1], 2], Uint8Array.of(1, 2), { a: 1, b: [2] }, new Set([1]), new Map([[1, 2]])],
    ];
    const counts = await sc.parallelize([...keys(), ...keys(), { b: [2], a: 1 }, 0, -0], 6).countByValue();
    expect(counts.size).toBe(keys().length + 1);
    expect([...counts].filter(([, count]) => count !== 2)).toEqual([[{ a: 1, b: [2] }, 3]]);
  });

  test("names that objects inherit, such as '__proto__', are ordinary keys", async () => {
    const names = ['__proto__', 'constructor', 'toString'];
    expect(await sc.parallelize([...names, ...names]).countByValue()).toEqual(new Map(names.map((name) => [name, 2])));
  });

  test('a row that is no pair, and a key with no value, are refused', async () => {
    await expect(sc.parallelize(['ab']).groupByKey().count()).rejects.toMatchObject(invalid('[key, value]'));
    const functions = sc.range(2).keyBy(() => () => 1);
    await expect(functions.groupByKey().count()).rejects.toMatchObject(invalid('cannot be a key'));
  });

  test('values keep their order within a key', async () => {
    const pairs = sc.range(0, 12, 1, 5).map((x) => [x % 2, String(x)]);
    expect(await sorted(pairs.reduceByKey(add, 3))).toEqual([
      [0, '0246810'],
      [1, '1357911'],
    ]);
    expect((await sorted(pairs.groupByKey(3)))[1]).toEqual([1, ['1', '3', '5', '7', '9', '11']]);
    const lengths = pairs.combineByKey(
      (text) => text.length,
      (n, text) => n + text.length,
      add,
    );
    expect(await sorted(lengths)).toEqual([
      [0, 7],
      [1, 7],
    ]);
  });

  test('shuffles combine on the map side', async () => {
    const { bytesSent } = sc.metrics;
    await sc
      .range(1e6)
      .map((x) => [x % 3, x])
      .reduceByKey(add)
      .collect();
    expect(sc.metrics.bytesSent - bytesSent).toBeLessThan(20_000);
  });

  test('a partitioning is kept by mapValues and filter, and lost by map', async () => {
    const placed = sc
      .range(9)
      .keyBy((x) => x % 4)
      .partitionBy(3);
    await placed.count();
    const kept = placed.mapValues((x) => x).filter(() => true);
    expect(
      await stagesOf(sc, () =>
        kept
          .join(placed)
          .reduceByKey((a) => a)
          .count(),
      ),
    ).toBe(1);
    expect(
      await stagesOf(sc, () =>
        placed
          .map((row) => row)
          .groupByKey()
          .count(),
      ),
    ).toBe(2);
    expect(
      await sc
        .parallelize([[1, 1]], 2)
        .join(placed)
        .getNumPartitions(),
    ).toBe(3);
  });

  test("a partitioner of one's own places both sides of a join, and may not stray", async () => {
    const pairs = sc.range(4).keyBy((x) => x);
    const placed = pairs.partitionBy(2, (key) => (key < 1 ? 0 : 1));
    expect(await parts(pairs.join(placed).keys())).toEqual([[0], [1, 2, 3]]);
    await expect(pairs.partitionBy(2, () => -1).count()).rejects.toMatchObject(invalid('returned -1'));
  });

  test('sorting is stable and even, with NaN, missing and equal keys', async () => {
    const mixed = sc.parallelize([NaN, 10, null, -Infinity, 9, 1n], 3);
    expect(await mixed.sortBy((x) => x).collect()).toEqual([null, -Infinity, 1n, 9, 10, NaN]);
    expect(
      await sc
        .range(0, 500, 1, 4)
        .sortBy(() => 0, false)
        .collect(),
    ).toEqual(upTo(500));
    const counts = await sizes(sc.range(0, 40_000, 1, 3).sortBy((x) => -(x ** 2), true, 4));
    for (const count of counts) expect(Math.abs(count - 10_000)).toBeLessThan(2500);
    await expect(
      sc
        .range(3)
        .sortBy((x) => ({ x }))
        .collect(),
    ).rejects.toMatchObject(invalid('has no order'));
  });

  test('intersection drops duplicates, and subtract keeps them', async () => {
    const [a, b] = [sc.parallelize([1, 1, 2, 2, 3]), sc.parallelize([2, 2, 3, 4])];
    expect(await a.intersection(b).takeOrdered(9)).toEqual([2, 3]);
    expect(await a.subtract(b).collect()).toEqual([1, 1]);
  });
});
