import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { currentTask } from 'shoal';
import { killExecutor, nextEvent, shareContext, temporaryFolder, until, withContext } from '../support/context.js';

let sc;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));
const folder = temporaryFolder();

const add = (a, b) => a + b;
const never = () => new Promise(() => {});
const failureOf = (promise) => promise.then(() => 'it succeeded').catch((error) => error);
const bothExecutors = () => until(() => sc.executors().length === 2, 'both executors are there');

class OutOfStock extends Error {
  constructor(item) {
    super(`no ${item}`);
    this.item = item;
  }
}

describe('errors in user code', () => {
  test('reach the driver with their message, class, stack and partition, after four attempts', async () => {
    const numbers = sc.range(0, 6, 1, 3).map(function order(x) {
      if (x === 5) throw new OutOfStock('tea');
      return x;
    });
    const error = await failureOf(numbers.count());
    const line =
      readFileSync(new URL(import.meta.url), 'utf8')
        .split('\n')
        .findIndex((text) => text.includes('x === 5')) + 1;
    expect(error.code).toBe('TASK_FAILED');
    expect(error.message).toMatch(/partition 2 of map \(4 attempts.*no tea$/);
    expect(error.stack).toContain(`faults.test.ts:${line}:`);
    expect(error.cause).toBeInstanceOf(OutOfStock);
    expect(error.cause.item).toBe('tea');
  });

  test('may be anything at all', async () => {
    const throwing = (make) => failureOf(sc.range(1).foreach(() => Promise.reject(make())));
    expect((await throwing(() => 'text')).message).toMatch(/: text$/);
    expect((await throwing(() => null)).message).toMatch(/: null$/);
    expect((await throwing(() => Object.create(null))).code).toBe('TASK_FAILED');
    const unsendable = () => Object.assign(new Error('held'), { proxy: new Proxy({}, {}) });
    expect((await throwing(unsendable)).cause.message).toBe('held');
  });

  test('are retried, and the failed attempts add nothing to accumulators', async () => {
    const seen = sc.accumulator(0);
    const flaky = sc.range(10).map((x) => {
      seen.add(1);
      if (x % 5 === 3 && currentTask().attempt < 3) throw new Error('not yet');
      return x;
    });
    expect([await flaky.sum(), seen.value]).toEqual([45, 10]);
  });

  test('a result that cannot travel fails at once', async () => {
    const error = await failureOf(
      sc
        .range(1)
        .map(() => new WeakMap())
        .collect(),
    );
    expect(error.code).toBe('NOT_SERIALIZABLE');
    expect(error.message).not.toContain('attempts');
  });

  test.each([
    ['exits its thread', () => process.exit(3)],
    ['throws from a timer', () => new Promise(() => setImmediate(() => JSON.parse('{')))],
  ])('a task that %s once is run again', async (_, crash) => {
    expect(
      await sc
        .range(2)
        .map((x) => (currentTask().attempt === 0 ? crash() : x))
        .collect(),
    ).toEqual([0, 1]);
  });
});

describe('a lost executor', () => {
  test('is replaced, and only its cached and shuffled partitions are computed again', async () => {
    const log = join(folder, 'computed');
    const computed = () => readFileSync(log, 'utf8').length;
    const made = sc.range(0, 2, 1, 2).map((x) => (writeFileSync(log, '.', { flag: 'a' }), [x, x]));
    const [cached, shuffled] = [made.map((row) => row).cache(), made.reduceByKey(add)];
    const both = async () => [await cached.collect(), await shuffled.collect()];
    const before = await both();
    expect([await both(), computed()]).toEqual([before, 4]);
    await killExecutor(sc);
    expect([await both(), computed()]).toEqual([before, 6]);
  });

  test('cannot take a checkpoint or the result of allReduce with it', async () => {
    const draws = sc
      .range(4)
      .map(() => Math.random())
      .checkpoint();
    const before = await draws.collect();
    const total = await sc
      .range(2)
      .map(() => new Float64Array(50_000).fill(1))
      .allReduce((a, b) => a.map((x, i) => x + b[i]));
    for (const { id } of sc.executors()) await killExecutor(sc, id);
    expect(await draws.collect()).toEqual(before);
    expect(draws.toDebugString()).toMatch(/^checkpoint of map[^\n]*$/);
    expect(
      await sc
        .range(2)
        .map(() => total.value[7])
        .collect(),
    ).toEqual([2, 2]);
  });

  test('a task that keeps killing its executor fails its job, and no other', async () => {
    const poison = sc.range(0, 1, 1, 1).foreach(() => process.kill(process.pid, 'SIGKILL'));
    const [error, sum] = await Promise.all([failureOf(poison), sc.range(0, 100, 1, 20).sum()]);
    expect(error.message).toMatch(/partition 0 of .*4 attempts.*executor was lost/);
    expect([sum, await sc.range(5).count()]).toEqual([4950, 5]);
    await bothExecutors();
  });

  test('a frozen executor is given up, and a task that is only busy is left alone', () =>
    withContext({ executors: 1, slots: 1, heartbeatTimeoutMs: 1500 }, async (own) => {
      const busy = own.range(1).map(() => {
        for (const end = Date.now() + 2500; Date.now() < end;);
        return currentTask().attempt;
      });
      expect([await busy.collect(), own.metrics.executorsLost]).toEqual([[0], 0]);
      const lost = nextEvent(own, 'executorLost');
      process.kill(own.executors()[0].pid, 'SIGSTOP');
      expect(await own.range(4).sum()).toBe(6);
      expect((await lost).reason).toContain('silent');
    }));
});

test('speculation runs a straggler again, and it counts once', () =>
  withContext({ slots: 2, speculation: true }, async (own) => {
    const seen = own.accumulator(0);
    const rows = own.range(0, 4, 1, 4).map((x) => (seen.add(1), x === 3 && currentTask().attempt === 0 ? never() : x));
    expect([await rows.collect(), seen.value]).toEqual([[0, 1, 2, 3], 4]);
  }));

describe('cancellation', () => {
  const cancelled = async (dataset) => {
    const controller = new AbortController();
    const job = sc.withSignal(controller.signal, () => dataset.count());
    await nextEvent(sc, 'taskStarted');
    controller.abort('enough');
    return failureOf(job);
  };

  test('stops a job between rows or while it awaits, and keeps the cache', async () => {
    const draws = sc
      .range(2)
      .map(() => Math.random())
      .cache();
    const before = await draws.collect();
    for (const endless of [sc.range(1e15), sc.range(1e15).map((x) => x), sc.range(2).map(never)]) {
      expect(await cancelled(endless)).toMatchObject({ code: 'CANCELLED', cause: 'enough' });
    }
    expect(await draws.collect()).toEqual(before);
  });

  test.each([
    [
      'loop',
      () => {
        for (;;);
      },
    ],
    ['wait', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)],
  ])('frees a slot that is stuck in a %s, and keeps its cache and its executor', async (name, stick) => {
    const { executorsLost } = sc.metrics;
    const kept = ['memory', 'memoryAndDisk', 'disk'].map((level) =>
      sc
        .range(0, 6, 1, 3)
        .map(() => ({ draw: Math.random() }))
        .persist(level),
    );
    const before = await Promise.all(kept.map((rows) => rows.collect()));
    const stuck = sc.range(2).map((x) => {
      writeFileSync(join(folder, `${name}-${x}`), '');
      stick();
    });
    const controller = new AbortController();
    const job = failureOf(sc.withSignal(controller.signal, () => stuck.count()));
    await until(() => [0, 1].every((x) => existsSync(join(folder, `${name}-${x}`))), 'both are stuck');
    controller.abort();
    expect([(await job).code, await sc.range(3).sum()]).toEqual(['CANCELLED', 3]);
    expect(await Promise.all(kept.map((rows) => rows.collect()))).toEqual(before);
    expect(sc.metrics.executorsLost).toBe(executorsLost);
  });

  test('a signal that has aborted runs no task', async () => {
    const { tasks } = sc.metrics;
    const error = await failureOf(sc.withSignal(AbortSignal.abort(), () => sc.range(9).count()));
    expect([error.code, sc.metrics.tasks]).toEqual(['CANCELLED', tasks]);
  });
});

describe('at the same time', () => {
  test('jobs share a shuffle and a cache, and one failing harms none', async () => {
    const seen = sc.accumulator(0);
    const sums = sc
      .range(0, 100, 1, 5)
      .map((x) => (seen.add(1), [x % 4, x]))
      .reduceByKey(add)
      .cache();
    const jobs = [0, 1, 2, 3, 4, 5].map((n) => sums.map(([, sum]) => (n === 2 ? sum.no.such : sum * n)).sum());
    const outcomes = await Promise.allSettled(jobs);
    expect(outcomes.map(({ value }) => value)).toEqual([0, 4950, undefined, 14_850, 19_800, 24_750]);
    expect(seen.value).toBe(100);
  });

  test('contexts keep apart, and stopping one fails only its own jobs', () =>
    withContext({ slots: 1 }, async (other) => {
      expect(() => sc.range(1).union(other.range(1))).toThrow('different contexts');
      const theirs = other.broadcast(1);
      expect(() => sc.range(1).map(() => theirs.value)).toThrow('another context');
      const waiting = failureOf(other.range(1).map(never).count());
      await nextEvent(other, 'taskStarted');
      await other.stop();
      expect([(await waiting).code, await sc.range(3).sum()]).toEqual(['CONTEXT_STOPPED', 3]);
      expect((await failureOf(other.range(1).count())).code).toBe('CONTEXT_STOPPED');
    }));
});

describe('saving', () => {
  const saved = temporaryFolder();

  test('writes a part for each partition, once, even when attempts fail halfway', async () => {
    const rows = sc.parallelize(['a', { n: 1n }, 3], 2).map((row) => {
      if (row === 3 && currentTask().attempt === 0) throw new Error('halfway');
      return row;
    });
    await rows.saveAsTextFile(join(saved, 'rows'));
    expect(readdirSync(join(saved, 'rows')).sort()).toEqual(['_SUCCESS', 'part-00000', 'part-00001']);
    expect(await sc.textFile(join(saved, 'rows')).collect()).toEqual(['a', '{"n":"1"}', '3']);
  });

  test('never overwrites unasked, and a failure leaves the old output and nothing else', async () => {
    const target = join(saved, 'kept', 'out');
    await sc.parallelize(['old']).saveAsTextFile(target);
    expect((await failureOf(sc.range(1).saveAsTextFile(target))).code).toBe('OUTPUT_EXISTS');
    const failing = sc.range(4).map((x) => (x === 3 ? x.no.such : x));
    expect((await failureOf(failing.saveAsTextFile(target, { overwrite: true }))).code).toBe('TASK_FAILED');
    expect(readdirSync(join(saved, 'kept'))).toEqual(['out']);
    await sc
      .textFile(target)
      .map((line) => `${line}er`)
      .saveAsTextFile(target, { overwrite: true });
    expect(await sc.textFile(target).collect()).toEqual(['older']);
    writeFileSync(join(target, 'notes.txt'), 'mine');
    expect((await failureOf(sc.range(1).saveAsTextFile(target, { overwrite: true }))).message).toContain('notes.txt');
  });
});
