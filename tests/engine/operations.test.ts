// What Spark's RDDs promise, and the corners in which they have gone wrong.
import { shareContext, stagesOf } from '../support/context.js';

let sc;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));

const upTo = (n) => [...Array(n).keys()];
const add = (a, b) => a + b;
const parts = (dataset) => dataset.glom().collect();
const sizes = async (dataset) => (await parts(dataset)).map((rows) => rows.length);
const invalid = (text) => ({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(text) });

describe('making datasets', () => {
  test('parallelize cuts evenly, also into more partitions than rows', async () => {
    expect(await parts(sc.parallelize(upTo(10), 3))).toEqual([upTo(3), [3, 4, 5], [6, 7, 8, 9]]);
    expect(await sizes(sc.parallelize([1, 2], 5))).toEqual([0, 0, 1, 0, 1]);
    expect(await sc.parallelize(new Set('ab')).collect()).toEqual(['a', 'b']);
  });

  test('parallelize takes the rows as they are at the call', async () => {
    const rows = [{ n: 1 }];
    const dataset = sc.parallelize(rows);
    rows[0].n = 2;
    rows.push({ n: 3 });
    expect(await dataset.collect()).toEqual([{ n: 1 }]);
  });

  test('ranges run both ways, and past 32 bits', async () => {
    expect(await sc.range(10, 0, -3, 3).collect()).toEqual([10, 7, 4, 1]);
    expect(await sc.range(5, 0).count()).toBe(0);
    expect(await sc.range(2 ** 53 - 3, 2 ** 53 - 1).collect()).toEqual([2 ** 53 - 3, 2 ** 53 - 2]);
    expect(await sc.range(2 ** 45).take(2)).toEqual([0, 1]);
  });

  test.each([0, -1, 1.5, NaN])('%p partitions are refused at the call', (n) => {
    const pairs = sc.parallelize([[1, 1]]);
    for (const call of [() => sc.parallelize([], n), () => pairs.coalesce(n), () => pairs.reduceByKey(add, n)]) {
      expect(call).toThrow('partitions must be a whole number');
    }
  });

  test('transformations run nothing, and print as their lineage', () => {
    const { jobs } = sc.metrics;
    const words = sc.textFile('/no/such/file').cache();
    const lineage = words.union(words).zipWithIndex().sortByKey().toDebugString();
    expect(lineage).toMatch(/^sortByKey\nzipWithIndex\nunion\n├─ textFile.*memoryAndDisk.*\n└─ textFile.*as above/);
    expect(sc.metrics.jobs).toBe(jobs);
  });

  test('null, undefined and other falsy rows are rows', async () => {
    const rows = [null, undefined, 0, -0, '', false, NaN, 0n];
    expect(await sc.parallelize(rows, 3).repartition(1).cache().collect()).toEqual(rows);
    expect(await sc.parallelize([undefined]).first()).toBeUndefined();
    expect(await sc.parallelize([undefined]).isEmpty()).toBe(false);
    expect(await sc.parallelize([null], 3).reduce((a) => a)).toBeNull();
  });

  test('narrow steps are one stage and one pass, however many', async () => {
    let dataset = sc.range(4);
    for (let i = 0; i < 1500; i++) dataset = dataset.map((x) => x + 1);
    expect(await stagesOf(sc, async () => expect(await dataset.sum()).toBe(6006))).toBe(1);
    const endless = sc.range(1, 2, 1, 1).flatMap(function* () {
      for (let i = 0; ; i++) yield i;
    });
    expect(await endless.filter((x) => x % 2).take(3)).toEqual([1, 3, 5]);
  });

  test('a lineage that forks and joins again and again does not take exponential time', async () => {
    let pairs = sc.parallelize([[1, 1]], 2);
    for (let i = 0; i < 24; i++) pairs = pairs.union(pairs).reduceByKey(add, 2);
    expect(await pairs.collect()).toEqual([[1, 2 ** 24]]);
  });
});

describe('empty datasets', () => {
  test.each([
    ['no rows', () => sc.parallelize([], 3)],
    ['no partitions', () => sc.range(3).selectPartitions([])],
  ])('with %s', async (_, make) => {
    const empty = make();
    expect([await empty.count(), await empty.sum(), await empty.mean()]).toEqual([0, 0, NaN]);
    expect(await empty.fold(0, add)).toBe(0);
    expect(await empty.treeAggregate(0, add, add)).toBe(0);
    expect(await empty.countByValue()).toEqual(new Map());
    const derived = [empty.sortBy((x) => x), empty.zipWithIndex(), empty.repartition(2), empty.coalesce(2)];
    for (const dataset of [...derived, empty.distinct(), empty.groupByKey(), empty.join(empty), empty.checkpoint()]) {
      expect([await dataset.collect(), await dataset.take(1), await dataset.top(1)]).toEqual([[], [], []]);
    }
    for (const action of ['reduce', 'treeReduce', 'allReduce', 'first', 'max', 'min']) {
      await expect(empty[action](add)).rejects.toMatchObject(invalid(`${action} needs at least one row`));
    }
  });
});

describe('actions', () => {
  test('rows combine in order, so a function need not commute', async () => {
    const letters = sc.parallelize('abcdefghijklmnopqrstuvwxyz'.split(''), 40);
    const all = (await letters.collect()).join('');
    expect(await letters.reduce(add)).toBe(all);
    for (const depth of [1, 2, 3, 10]) {
      expect(await letters.treeReduce(add, depth)).toBe(all);
      expect(await letters.treeAggregate('', add, add, depth)).toBe(all);
    }
    expect((await letters.allReduce(add)).value).toBe(all);
  });

  test('a tree keeps the order of small, large and missing values', async () => {
    const texts = ['a', 'b'.repeat(9000), '', 'c', 'd'.repeat(70_000), 'e'.repeat(9000), 'f', '', 'g'];
    const rows = sc.parallelize(texts, texts.length).filter((text) => text !== '');
    expect(await rows.treeReduce(add, 3)).toBe(texts.join(''));
    expect((await rows.allReduce(add)).value).toBe(texts.join(''));
  });

  test('fold starts each partition and the total from the zero, as Spark does', async () => {
    expect(await sc.parallelize([1, 2, 3], 3).fold(10, add)).toBe(46);
  });

  test('a function that changes its first argument harms neither the zero nor the cache', async () => {
    const addInto = (a, b) => ((a[0] += b[0]), a);
    const rows = sc.parallelize([[1], [2], [3], [4]], 2).cache();
    const pairs = rows.keyBy(() => 'k').cache();
    const zero = [0];
    for (let round = 0; round < 2; round++) {
      expect(await rows.fold(zero, addInto)).toEqual([10]);
      expect(await rows.reduce(addInto)).toEqual([10]);
      expect((await rows.allReduce(addInto)).value).toEqual([10]);
      expect(await pairs.foldByKey(zero, addInto).collect()).toEqual([['k', [10]]]);
      expect(await pairs.reduceByKey(addInto).collect()).toEqual([['k', [10]]]);
    }
    expect(zero).toEqual([0]);
  });

  test('take computes only the first partitions, and passes over empty ones', async () => {
    const failsLate = sc.range(0, 100, 1, 50).map((x) => (x < 2 ? x : x.no.such));
    expect(await failsLate.take(2)).toEqual([0, 1]);
    expect(await failsLate.take(0)).toEqual([]);
    const sparse = sc.range(0, 100, 1, 50).filter((x) => x > 96);
    expect(await sparse.take(2 ** 40)).toEqual([97, 98, 99]);
  });

  test('top and takeOrdered compare numbers as numbers', async () => {
    const numbers = sc.parallelize([10, 9, 100, -1, 9], 3);
    expect(await numbers.top(2)).toEqual([100, 10]);
    expect(await numbers.takeOrdered(9)).toEqual([-1, 9, 9, 10, 100]);
    expect(await numbers.top(1, (x) => -x)).toEqual([-1]);
    expect([await numbers.min(), await numbers.max(String)]).toEqual([-1, 9]);
  });

  test('stats keep their precision far from zero', async () => {
    const stats = await sc
      .parallelize(
        [4, 7, 13, 16].map((x) => 1e9 + x),
        6,
      )
      .stats();
    expect(stats).toMatchObject({ count: 4, mean: 1e9 + 10, variance: 22.5, sampleVariance: 30, min: 1e9 + 4 });
    await expect(sc.parallelize(['1']).sum()).rejects.toMatchObject(invalid('Expected a number'));
  });

  test('foreach and foreachPartition run on the executors, and await', async () => {
    const total = sc.accumulator(0);
    await sc.range(5).foreach(async (x) => total.add(await Promise.resolve(x)));
    await sc.range(0, 2, 1, 4).foreachPartition(async () => total.add(await Promise.resolve(100)));
    expect(total.value).toBe(410);
  });

  test('for await gives every row in order, and stops its jobs on a break', async () => {
    const rows = [];
    for await (const row of sc.range(0, 50_000, 1, 5)) rows.push(row);
    expect(rows).toEqual(upTo(50_000));
    const { tasks } = sc.metrics;
    for await (const row of sc.range(0, 100, 1, 100)) if (row === 1) break;
    expect(sc.metrics.tasks - tasks).toBeLessThan(5);
  });

  test('allReduce leaves its result for later tasks', async () => {
    const vectors = sc.range(0, 9, 1, 9).map((i) => new Float32Array(100_000).fill(i));
    const mean = await vectors.allReduce(
      (a, b) => a.map((x, i) => x + b[i]),
      (total) => total.map((x) => x / 9),
    );
    expect(
      await sc
        .range(2)
        .map(() => mean.value[99_999])
        .collect(),
    ).toEqual([4, 4]);
  });

  test('an async function is refused where it would not be awaited', async () => {
    const addLater = async (a, b) => a + b;
    await expect(sc.range(9).reduce(addLater)).rejects.toMatchObject(invalid('cannot be async'));
    const pairs = sc.range(9).keyBy(() => 0);
    await expect(pairs.reduceByKey(addLater).count()).rejects.toMatchObject(invalid('cannot be async'));
  });
});

test('countByKey counts the rows of each key, over all partitions', async () => {
  const counts = await sc
    .range(0, 7, 1, 3)
    .keyBy((n) => n % 3)
    .countByKey();
  expect(Object.fromEntries(counts)).toEqual({ 0: 3, 1: 2, 2: 2 });
});
