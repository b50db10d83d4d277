import { serialize } from 'node:v8';
import fc from 'fast-check';
import { KEPT, RunState } from './run-state.js';
import { SyncPrice } from './sync-price.js';
import { HEADER, jobEvents, JOINED, roundOf } from './testing/events.js';
import { TrainingTrack } from './training-track.js';

const INFO = { strategy: 'dynamic', backend: 'native', workers: 2, weightCount: 100, epochs: Infinity };

function stateAfter(...events) {
  const state = new RunState(HEADER);
  for (const event of [JOINED, ...events]) state.apply(event);
  return state;
}

test('all that the state holds stops growing, over 100,000 tasks, failures and rounds', () => {
  const state = stateAfter({ kind: 'trainingStarted', ms: 0, training: 1, info: INFO });
  const sizes = [];
  for (let job = 1; job <= 100_000; job++) {
    for (const event of jobEvents(job, job % 50 === 0 ? `fault ${job}` : undefined)) state.apply(event);
    state.apply({ kind: 'round', ms: job, training: 1, record: roundOf({}) });
    if (job % 50 === 0) state.apply({ ...JOINED, executor: { ...JOINED.executor, id: `x${job}` } });
    if (job % 50 === 0) state.apply({ kind: 'executorLost', ms: job, executorId: `x${job}`, reason: 'it ended' });
    if (job % 10_000 === 0) sizes.push(serialize(state).length);
  }
  const { totals, tasks, jobs } = state.view();
  expect(totals).toMatchObject({ jobs: 100_000, tasks: 100_000, failedTasks: 2000, executorsLost: 2000 });
  expect([tasks.length, tasks[0].job, tasks.at(-1).job, jobs.length]).toEqual([
    KEPT.tasks,
    '98001',
    '100000',
    KEPT.jobs,
  ]);
  // Ids gain a digit, and a training has between 200 and 400 points.
  expect(Math.max(...sizes)).toBeLessThan(1.2 * sizes[0]);
});

test('a failure that ends its job and the run is listed once, with its stack', () => {
  const view = stateAfter(...jobEvents(1, 'no'), { kind: 'runEnded', ms: 5, error: 'A task failed: no' }).view();
  expect(view.failures).toMatchObject([{ message: 'no', stack: expect.stringContaining('a.ts:1:1'), count: 1 }]);
  expect([view.status, view.jobs[0].status]).toEqual(['failed', 'failed']);
});

test('what was running when a log ends is unfinished', () => {
  const state = stateAfter(...jobEvents(1).slice(0, 3));
  expect([state.view(9).status, state.view(9).jobs[0].status]).toEqual(['running', 'running']);
  expect([state.view().status, state.view().jobs[0].status]).toEqual(['unfinished', 'unfinished']);
});

test('two contexts keep their jobs and executors apart', () => {
  const second = [JOINED, ...jobEvents(1)].map((event) => ({ ...event, context: 2 }));
  const { jobs, executors } = stateAfter(...jobEvents(1), ...second, { kind: 'contextStopped', ms: 9 }).view();
  expect(jobs.map(({ id }) => id)).toEqual(['1', '2.1']);
  expect(executors.map(({ id, state, tasks }) => [id, state, tasks])).toEqual([
    ['1', 'stopped', 1],
    ['2.1', 'alive', 1],
  ]);
});

test('merging points keeps the totals, the mean loss and the largest divergence', () => {
  const property = fc.property(fc.integer({ min: 1, max: 3000 }), (count) => {
    const rounds = Array.from({ length: count }, (_, i) =>
      roundOf({ loss: i % 7, syncs: +(i % 5 === 0), divergence: (37 * i) % 1009 }),
    );
    const track = new TrainingTrack(1, INFO);
    for (const round of rounds) track.add(round);
    const { points } = track.view;
    const lossSum = points.reduce((sum, { loss, round }, i) => sum + loss * (round - (points[i - 1]?.round ?? 0)), 0);
    expect(points.length).toBeLessThanOrEqual(400);
    expect(points.at(-1)).toMatchObject({ round: count, examples: 10 * count, syncs: Math.ceil(count / 5) });
    expect(lossSum).toBeCloseTo(rounds.reduce((sum, { loss }) => sum + loss, 0));
    expect(Math.max(...points.map((point) => point.divergence))).toBe(
      Math.max(...rounds.map((round) => round.divergence)),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 10 });
});

test('the price of a sync takes in what the next round fetches, and leaves out starting and recovery', () => {
  const price = new SyncPrice();
  const rounds = [
    [0, 9000],
    [0, 10],
    [1, 1010],
    [0, 510],
    [0, 10],
    [1, 9000, 1],
    [0, 9000],
    [0, 10],
  ];
  for (const [syncs, bytesSent, executorsLost = 0] of rounds) price.observe({ syncs, bytesSent, executorsLost });
  expect(price.bytes).toBe(1500);
});

test('a sync that also carries a snapshot does not set the price', () => {
  const price = new SyncPrice();
  const quiet = { syncs: 0, bytesSent: 10, executorsLost: 0 };
  for (const bytesSent of [1010, 1010, 9000, 1010]) {
    for (const round of [quiet, quiet, quiet, { ...quiet, syncs: 1, bytesSent }]) price.observe(round);
  }
  expect(price.bytes).toBe(1000);
});
