// Broadcasts, accumulators, services and resident state.
import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { currentTask } from 'shoal';
import { killDuring, killExecutor, shareContext, until } from '../support/context.js';

let sc;
shareContext({ executors: 2, slots: 2 }, (context) => (sc = context));

const add = (a, b) => a + b;
const everySlot = () => sc.range(0, 4, 1, 4);

describe('a broadcast', () => {
  test.each([10, 5000, 500_000])('of %i numbers holds them as they were, and can be unpersisted', async (length) => {
    const numbers = new Float64Array(length).fill(1);
    const shared = sc.broadcast({ numbers });
    numbers.fill(2);
    const lasts = everySlot().map(() => shared.value.numbers.at(-1));
    expect([await lasts.sum(), shared.value.numbers[0]]).toEqual([4, 1]);
    shared.unpersist();
    expect(await lasts.sum()).toBe(4);
  });

  test('is fetched once by each executor, and its slots share the memory', async () => {
    const size = 4 << 20;
    const shared = sc.broadcast(new Int32Array(size / 4));
    const { bytesSent, driverBytes } = sc.metrics;
    const turns = await sc
      .range(0, 24, 1, 24)
      .map(() => [currentTask().executorId, Atomics.add(shared.value, 0, 1)])
      .collect();
    expect(new Set(turns.map(String)).size).toBe(24);
    expect(Math.round((sc.metrics.bytesSent - bytesSent) / size)).toBe(2);
    expect(Math.round((sc.metrics.driverBytes - driverBytes) / size)).toBe(1);
  });

  test('may hold another, and many may be in use at once', async () => {
    const nested = sc.broadcast([...Array(40).keys()].map((n) => sc.broadcast(n)));
    expect(
      await everySlot()
        .map(() => nested.value.reduce((sum, { value }) => sum + value, 0))
        .sum(),
    ).toBe(4 * 780);
  });
});

test('shuffle files that nobody can reach are removed without being asked', async () => {
  const folders = await everySlot()
    .map(() => dirname(currentTask().scratchFolder))
    .collect();
  const shuffles = () => folders.flatMap((folder) => readdirSync(folder)).filter((name) => name.startsWith('shuffle-'));
  const kept = everySlot().repartition(2);
  await kept.count();
  const before = shuffles().length;
  await (() => everySlot().repartition(2).count())();
  expect(shuffles().length).toBeGreaterThan(before);
  await until(() => shuffles().length === before, 'the files are gone');
  const { tasks } = sc.metrics;
  expect([await kept.count(), sc.metrics.tasks - tasks]).toEqual([4, 2]);
});

describe('an accumulator', () => {
  test('counts each partition once over several actions, take included', async () => {
    const seen = sc.accumulator(100);
    const rows = sc.range(0, 5000, 1, 2).map((x) => (seen.add(1), x));
    await rows.first();
    expect(seen.value).toBe(101);
    await rows.count();
    await rows.take(3);
    await rows.sortBy((x) => -x).count();
    expect(seen.value).toBe(5100);
  });

  test('counts each foreach anew', async () => {
    const seen = sc.accumulator(0);
    const rows = everySlot();
    for (let i = 0; i < 2; i++) await rows.foreach(() => seen.add(1));
    expect(seen.value).toBe(8);
  });

  test('sums vectors', async () => {
    const total = sc.accumulator(new Float32Array(2), (sum, more) => (more.forEach((x, i) => (sum[i] += x)), sum));
    await everySlot().foreach((x) => total.add(Float32Array.of(1, x)));
    expect([...total.value]).toEqual([4, 6]);
  });

  test('cannot be read in a task', async () => {
    const total = sc.accumulator(0);
    await expect(
      everySlot()
        .map(() => total.value)
        .count(),
    ).rejects.toThrow('on the driver');
  });
});

test('a service answers tasks from the driver until it is closed', async () => {
  const asked = [];
  const service = sc.service((x) => (asked.push(x), new Uint8Array(x * 100_000)));
  const lengths = everySlot().map(async (x) => (await service.call(x)).length);
  expect([await lengths.sum(), asked.sort(add).length]).toEqual([600_000, 4]);
  service.close();
  await expect(lengths.count()).rejects.toThrow('closed');
});

describe('resident state', () => {
  const create = (rows) => ({ hash: [...rows].reduce(add, 0) });
  const saving = { save: ({ hash }) => hash, restore: (state, hash) => (state.hash = hash) };
  // Any step that is lost, repeated or out of turn changes the result.
  const mixed = (hash, round) => (hash * 31 + round) % 1_000_003;

  test.each([
    ['from the start', {}],
    ['from a snapshot', saving],
  ])('is replayed %s, and each step counts once', async (_, hooks) => {
    const states = everySlot().resident({ create, ...hooks });
    const steps = sc.accumulator(0);
    let expected = [0, 1, 2, 3];
    for (let round = 0; round < 6; round++) {
      const killer = killDuring(sc, round === 3 ? 5 : Infinity);
      const shared = sc.broadcast(round);
      const hashes = await states
        .step((state) => (steps.add(1), (state.hash = mixed(state.hash, shared.value))))
        .collect();
      expect(hashes).toEqual((expected = expected.map((hash) => mixed(hash, round))));
      expect(await killer.finish()).toBe(round === 3);
      if (round === 1 && hooks.save) await states.snapshot();
    }
    await killExecutor(sc);
    expect([await states.read(({ hash }) => hash).collect(), steps.value]).toEqual([expected, 24]);
  });

  test('a step is applied once however often its rows are read, and one that fails is undone everywhere', async () => {
    const states = everySlot().resident({ create });
    const step = states.step((state) => ++state.hash);
    expect([await step.sum(), await step.sum()]).toEqual([10, 10]);
    const failing = states.step((state, partition) => ((state.hash += 100), partition === 2 && state.no.such));
    await expect(failing.count()).rejects.toThrow('partition 2');
    expect(await states.step((state) => ++state.hash).collect()).toEqual([2, 3, 4, 5]);
    states.release();
    expect(() => states.read(() => 0)).toThrow('released');
  });
});
