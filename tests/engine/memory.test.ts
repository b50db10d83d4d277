import { Context } from 'shoal';
import { shareContext } from '../support/context.js';

let sc;
// Operators spill past 20 MB, and the cache holds 50.
shareContext({ slots: 1, executorMemory: '300m', maxResultSize: '1m', maxAttempts: 1 }, (context) => (sc = context));

const ROWS = 60_000;
/** 60 MB in one partition, with each key three times. */
const wide = () => sc.range(ROWS).map((i) => [(i * 7919) % (ROWS / 3), { i, padding: new Uint8Array(1000) }]);
const isRising = (numbers) => numbers.every((n, at) => at === 0 || numbers[at - 1] < n);

test('sorting spills, and is still stable', async () => {
  const ranks = wide()
    .sortByKey()
    .map(([key, { i }]) => key * ROWS + i);
  const all = await ranks.collect();
  expect([all.length, isRising(all)]).toEqual([ROWS, true]);
});

test('grouping spills, and keeps the order of values', async () => {
  const groups = wide()
    .groupByKey()
    .map(([, values]) => values.length === 3 && isRising(values.map(({ i }) => i)));
  expect(await groups.countByValue()).toEqual(new Map([[true, ROWS / 3]]));
});

test('a join spills, and keeps unmatched rows', async () => {
  const odd = sc.range(-1, ROWS / 3, 2).keyBy((key) => key);
  const kinds = odd.fullOuterJoin(wide()).map(([, [left, right]]) => `${left !== undefined} ${right !== undefined}`);
  expect(Object.fromEntries(await kinds.countByValue())).toEqual({
    'true true': ROWS / 2,
    'false true': ROWS / 2,
    'true false': 1,
  });
});

test.each([
  ['memoryAndDisk', true],
  ['disk', true],
  ['memory', false],
])("a partition too large for the cache at the level '%s'", async (level, isKept) => {
  const draws = wide()
    .mapValues((value) => ({ ...value, draw: Math.random() }))
    .persist(level);
  const total = () => draws.map(([, { draw }]) => draw).sum();
  const first = await total();
  expect((await total()) === first).toBe(isKept);
  draws.unpersist();
  expect(await total()).not.toBe(first);
});

test('a collect past the limit is refused early, and for await reads the same rows', async () => {
  await expect(sc.range(1e15).collect()).rejects.toThrow(/maxResultSize \(1 MB\).*for await/);
  const rows = sc.range(0, 1000, 1, 100).map(() => new Uint8Array(5000));
  const { tasks } = sc.metrics;
  await expect(rows.collect()).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  expect(sc.metrics.tasks - tasks).toBeLessThan(30);
  let bytes = 0;
  for await (const row of rows.coalesce(2)) bytes += row.length;
  expect(bytes).toBe(5e6);
});

test.each([
  ['heap', (i) => Array(10_000).fill(i + 0.5)],
  ['typed arrays', (i) => new Float64Array(10_000).fill(i)],
])('a task that hoards %s fails with the name of the setting, and the context lives on', async (_, make) => {
  const hoarding = sc.range(1).foreach(() => {
    for (const hoard = []; ;) hoard.push(make(hoard.length));
  });
  await expect(hoarding).rejects.toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringContaining('executorMemory'),
  });
  expect(await sc.range(3).sum()).toBe(3);
});

test('a size that is too small or has no meaning is refused', async () => {
  await expect(Context.start({ slots: 2, executorMemory: '64m' })).rejects.toThrow('at least 288 MB');
  await expect(Context.start({ executorMemory: 'lots' })).rejects.toThrow('executorMemory');
});
