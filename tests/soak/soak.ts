// The soak itself. `main.ts` starts it in a mount namespace of its own.
import assert from 'node:assert/strict';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Context, ShoalError } from 'shoal';
import { seeded } from '../linear/problems.js';
import { isRunning, until } from '../support/waiting.js';
import { Disturbance, planFaults, type Random } from './faults.js';
import { driverHoldings, executorHoldings, requireNoGrowth, requireNothingStored } from './leftovers.js';
import { SpillDisk } from './spill-disk.js';
import { longLived, WORKLOADS, type Workload } from './workloads.js';

/** An episode takes a second or two. */
const HANG_MS = 120_000;
const CLUSTERS = [
  { executors: 3, slots: 1, executorMemory: '480m', speculation: true },
  { executors: 3, slots: 1, executorMemory: '480m' },
  { executors: 2, slots: 2, executorMemory: '860m' },
];

/** A workload of one size, with what it gave and how many task events it took when nothing disturbed it. */
interface Case {
  name: string;
  size: number;
  workload: Workload;
  expected?: unknown;
  events: number;
}

const [seed, minutes, rest] = process.argv.slice(3).map(Number);
const disk = new SpillDisk(process.argv[2]);
process.env.TMPDIR = disk.folder;
const uniform = seeded(Math.imul(seed, 0x9e3779b1));
const random: Random = (limit) => Math.floor(((uniform() + 1) / 2) * limit);
const cluster = CLUSTERS[seed % CLUSTERS.length];
const sc = await Context.start({ ...cluster, heartbeatTimeoutMs: 5000 });

const pids = sc.executors().map(({ pid }) => pid);
const losses = new Map<string, string>();
sc.on((event) => {
  if (event.kind === 'executorJoined') pids.push(event.executor.pid);
  if (event.kind === 'executorLost') losses.set(event.executorId, event.reason);
});
const counts: Record<string, number> = { episodes: 0, equal: 0, cancelled: 0, diskFull: 0 };

async function runAll(cases: Case[]): Promise<PromiseSettledResult<unknown>[]> {
  const folders = cases.map(() => mkdtempSync(join(disk.folder, 'output-')));
  const watchdog = setTimeout(() => assert.fail(`It hangs: no end after ${HANG_MS} ms.`), HANG_MS);
  const outcomes = await Promise.allSettled(cases.map(({ workload, size }, i) => workload(sc, size, folders[i])));
  clearTimeout(watchdog);
  for (const folder of folders) {
    assert.deepEqual(
      readdirSync(folder).filter((name) => name.startsWith('.')),
      [],
      'Unfinished output was left.',
    );
    rmSync(folder, { recursive: true });
  }
  return outcomes;
}

async function undisturbed(name: string, workload: Workload, size: number): Promise<Case> {
  const { tasks } = sc.metrics;
  const [outcome] = await runAll([{ name, size, workload, events: 0 }]);
  if (outcome.status === 'rejected') throw outcome.reason;
  return { name, size, workload, expected: outcome.value, events: 2 * (sc.metrics.tasks - tasks) };
}

/** A lost executor excuses no error. A cancellation and a full disk each excuse the error that names them. */
function judge({ name, expected }: Case, outcome: PromiseSettledResult<unknown>, { struck }: Disturbance): string {
  if (outcome.status === 'fulfilled') {
    assert.deepEqual(outcome.value, expected, `${name} gave another result than when it was undisturbed.`);
    return 'equal';
  }
  const error: unknown = outcome.reason;
  if (error instanceof ShoalError) {
    if (error.code === 'CANCELLED' && struck.includes('cancel')) return 'cancelled';
    const namesDisk = error.message.includes('no space left') && error.message.includes(disk.folder);
    if (namesDisk && struck.includes('fill')) return 'diskFull';
  }
  throw new Error(`${name} failed with no clear and real cause.`, { cause: error });
}

/** Runs up to three cases at once under faults, and waits until the cluster is whole again. */
async function episode(all: Case[], sparedId?: string): Promise<void> {
  const cases = Array.from({ length: 1 + random(3) }, () => all[random(all.length)]);
  const faults = planFaults(
    random,
    cases.reduce((sum, { events }) => sum + events, 0),
  );
  const plan = faults.map(({ kind, afterEvents }) => `${kind} at ${afterEvents}`).join(', ') || 'no fault';
  console.error(`${++counts.episodes}: ${cases.map(({ name, size }) => `${name} ${size}`).join(', ')}; ${plan}`);

  const disturbance = new Disturbance(sc, disk, faults, sparedId);
  const outcomes = await sc.withSignal(disturbance.cancellation.signal, () => runAll(cases));
  disturbance.end();
  const verdicts = cases.map((each, i) => judge(each, outcomes[i], disturbance));
  for (const name of [...verdicts, ...disturbance.struck]) counts[name] = (counts[name] ?? 0) + 1;

  const isWhole = (): boolean =>
    [...disturbance.doomed].every((id) => losses.has(id)) && sc.executors().length === cluster.executors;
  await until(isWhole, 'the lost executors are replaced', HANG_MS);
  assert.deepEqual(
    [...losses].filter(([id]) => !disturbance.doomed.has(id)),
    [],
    'A healthy executor was lost.',
  );
  losses.clear();
}

async function episodesFor(ms: number, cases: Case[], sparedId?: string): Promise<void> {
  for (const end = performance.now() + ms; performance.now() < end;) {
    const start = performance.now();
    await episode(cases, sparedId);
    await delay(Math.max(0, Math.min(end - performance.now(), rest * (performance.now() - start))));
  }
}

/** One executor lives through the first half, so that a leak in it has time to show. */
async function soak() {
  const cases: Case[] = [];
  for (const [name, workload] of Object.entries({ ...WORKLOADS, longLived: longLived(sc) })) {
    for (const size of minutes < 1 ? [1] : [1, 2]) cases.push(await undisturbed(name, workload, size));
  }
  const [spared] = sc.executors();
  const before = { driver: await driverHoldings(), executor: executorHoldings(spared.pid) };
  await episodesFor(30_000 * minutes, cases, spared.id);
  const executor = executorHoldings(spared.pid);
  await episodesFor(30_000 * minutes, cases);
  // The error of a failed run holds on to its data, and so does the long-lived workload.
  cases.length = 0;
  return { before, executor };
}

const { before, executor } = await soak();
await requireNothingStored(sc, disk);
const after = { driver: await driverHoldings(), executor };
await sc.stop();
console.log(JSON.stringify({ seed, minutes, ...counts, ...sc.metrics, before, after }));

requireNoGrowth('The driver', before.driver, after.driver, { megabytes: 30, descriptors: 8 });
// Its memory is held to executorMemory by the rule that no healthy executor is lost.
requireNoGrowth('An executor', before.executor, after.executor, { megabytes: Infinity, descriptors: 8 });
assert.deepEqual(pids.filter(isRunning), [], 'Executors outlived their context.');
assert.deepEqual(readdirSync(disk.folder), [], 'Files outlived their context.');
assert(counts.equal > counts.cancelled + counts.diskFull || counts.episodes < 20, 'Most outcomes were errors.');
setTimeout(() => assert.fail(`Kept alive by ${process.getActiveResourcesInfo().join(', ')}.`), 10_000).unref();
