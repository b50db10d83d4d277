import { readFileSync } from 'node:fs';
import { withContext } from '../support/context.js';

const MB = 1 << 20;
const statusBytes = (pid, field) =>
  1024 * new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];

test('a broadcast of 256 MB works with default settings, in one copy', () =>
  withContext({}, async (sc) => {
    const numbers = new Uint32Array(64 * MB);
    for (let i = 0; i < numbers.length; i++) numbers[i] = i;
    const shared = sc.broadcast(numbers);
    const ends = sc.range(0, 8, 1, 8).map((i) => shared.value[i] + shared.value[64 * MB - 1 - i]);
    expect(await ends.collect()).toEqual(Array(8).fill(64 * MB - 1));
    expect(statusBytes(sc.executors()[0].pid, 'VmHWM')).toBeLessThan(2 * 256 * MB);
  }));

test(
  '2 GB is sorted and grouped on executors of 512 MB',
  () =>
    withContext({ executors: 2, slots: 1, executorMemory: '512m', maxAttempts: 1 }, async (sc) => {
      const [count, keys] = [2 ** 22, 2 ** 20];
      // An odd factor permutes the keys, so each comes four times. Each partition is twice an executor's memory.
      const pairs = sc.range(count).map((i) => [(i * 40_503) % keys, String(i).padEnd(512, '_')]);

      const checks = pairs
        .sortByKey()
        .zipWithIndex()
        .map(([[key, text], at]) => key === at >> 2 && (parseInt(text) * 40_503) % keys === key);
      expect(await checks.countByValue()).toEqual(new Map([[true, count]]));
      const groups = pairs
        .groupByKey()
        .map(([, texts]) => texts.map((text) => parseInt(text) - parseInt(texts[0])).join());
      expect(await groups.countByValue()).toEqual(new Map([[[0, keys, 2 * keys, 3 * keys].join(), keys]]));

      expect(sc.metrics.executorsLost).toBe(0);
      for (const { pid } of sc.executors()) expect(statusBytes(pid, 'VmHWM')).toBeLessThan(512 * MB);
    }),
  600_000,
);

test(
  'memory and task size are flat over 2,000 rounds of broadcast and reduce',
  () =>
    withContext({ executors: 2, slots: 1 }, async (sc) => {
      const points = sc.range(0, 4, 1, 4).cache();
      const pids = [process.pid, ...sc.executors().map(({ pid }) => pid)];
      const halves = [0, 1].map(() => ({ taskBytes: 0, resident: pids.map(() => 0) }));
      let half;
      sc.on((event) => event.kind === 'taskStarted' && (half.taskBytes = Math.max(half.taskBytes, event.bytes)));
      let weights = new Float64Array(MB / 16);
      for (let round = 0; round < 2000; round++) {
        half = halves[Math.floor(round / 1000)];
        const shared = sc.broadcast(weights);
        const total = await points.map((x) => shared.value[0] + x).reduce((a, b) => a + b);
        weights = new Float64Array(weights.length).fill((total - 2) / 4);
        if (round % 20 === 0)
          half.resident = pids.map((pid, i) => Math.max(half.resident[i], statusBytes(pid, 'VmRSS')));
      }
      expect(weights[0]).toBe(2000);
      // Ids take a few more bytes as they grow. Keeping the second half's broadcasts would take 500 MB in each process.
      expect(halves[1].taskBytes).toBeLessThan(halves[0].taskBytes + 16);
      pids.forEach((_, i) => expect(halves[1].resident[i]).toBeLessThan(halves[0].resident[i] + 50 * MB));
    }),
  600_000,
);
