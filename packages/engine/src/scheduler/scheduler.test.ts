import fc from 'fast-check';
import { Scheduler } from './scheduler.js';

let ids = 0;
const source = (partitions, more = {}) => ({ id: ++ids, partitions, parents: () => [], ...more });
const mapped = (vertex, more = {}) =>
  source(vertex.partitions, { parents: (partition) => [{ vertex, partition }], ...more });
const shuffled = (shuffle, partitions) => source(partitions, { shuffle });
const DONE = { kind: 'done' };
const THREW = { kind: 'threw', final: false };

/** A scheduler with executors that exist only as records of what they were told. */
class Cluster {
  running = [];
  commands = [];
  ended = new Map();
  private jobs = 0;

  constructor(executors, settings = {}) {
    this.scheduler = new Scheduler({ maxAttempts: 4, speculation: false, executorWaitMs: 60_000, ...settings });
    for (const [executor, slots] of Object.entries(executors)) this.tell({ kind: 'executorJoined', executor, slots });
  }

  tell(event) {
    for (const command of this.scheduler.handle(event)) {
      this.commands.push(command);
      if (command.kind === 'launch') this.running.push({ ...command.launch, inputs: command.inputs });
      if (command.kind === 'jobEnded') this.ended.set(command.job, command.failure?.kind ?? 'succeeded');
    }
  }

  submit(vertex) {
    this.tell({ kind: 'jobSubmitted', job: ++this.jobs, vertex, partitions: [...Array(vertex.partitions).keys()] });
    return this.jobs;
  }

  end(launch, outcome = DONE) {
    this.running = this.running.filter((other) => other !== launch);
    const made = launch.inputs.filter(
      ({ vertex, version }) => outcome === DONE && vertex.keeps && version === undefined,
    );
    const kept = made.map(({ vertex, partition }) => ({ id: vertex.id, partition, version: 0 }));
    this.tell({ kind: 'taskEnded', launch: launch.id, outcome, kept });
  }

  lose(executor) {
    this.running = this.running.filter((launch) => launch.executor !== executor);
    this.tell({ kind: 'executorLost', executor, reason: 'test' });
  }

  /** Lets everything succeed, and gives what ran. */
  finish() {
    const ran = [];
    for (let next; (next = this.running[0]); this.end(next)) ran.push(next);
    return ran;
  }

  tick(elapsedMs) {
    this.tell({ kind: 'tick', elapsedMs });
  }

  told = (kind) => this.commands.filter((command) => command.kind === kind);
}

const placesOf = (launches) => launches.map(({ partition, executor }) => `${partition}@${executor}`).sort();

test('a reduce stage waits for all its map tasks, and a later job uses their output again', () => {
  const cluster = new Cluster({ a: 4 });
  const maps = source(2);
  const result = shuffled(maps, 3);
  cluster.submit(result);
  cluster.end(cluster.running[0]);
  expect(cluster.running.map(({ stage }) => stage)).toEqual([maps]);
  cluster.finish();
  cluster.submit(result);
  expect(cluster.finish().map(({ stage }) => stage)).toEqual([result, result, result]);
  expect([...cluster.ended.values()]).toEqual(['succeeded', 'succeeded']);
});

test('tasks go to their cached partitions, which spare their ancestors', () => {
  const cluster = new Cluster({ a: 1, b: 1 });
  const maps = source(1);
  const cached = mapped(shuffled(maps, 2), { keeps: 'cache' });
  cluster.submit(cached);
  const homes = placesOf(cluster.finish().slice(1));
  cluster.tell({ kind: 'released', ids: [maps.id] });
  cluster.submit(mapped(cached));
  expect(placesOf(cluster.finish())).toEqual(homes);
});

test('a loss redoes only the map outputs that were on that executor', () => {
  const cluster = new Cluster({ a: 1, b: 1 });
  const maps = source(2);
  const job = cluster.submit(shuffled(maps, 2));
  for (const launch of [...cluster.running]) cluster.end(launch);
  cluster.lose('b');
  expect(placesOf(cluster.finish().filter(({ stage }) => stage === maps))).toEqual(['1@a']);
  expect(cluster.ended.get(job)).toBe('succeeded');
});

test('a failed fetch is no failure of the task, but cannot go on for ever', () => {
  const cluster = new Cluster({ a: 1 });
  const maps = source(1);
  const job = cluster.submit(shuffled(maps, 1));
  let fetches = 0;
  for (let next; (next = cluster.running[0]);) {
    const failed = { kind: 'notFetched', shuffle: maps.id, executor: 'a', reason: 'gone' };
    cluster.end(next, next.stage === maps ? DONE : (fetches++, failed));
  }
  expect([fetches, cluster.ended.get(job)]).toEqual([64, 'task']);
});

test.each([
  [THREW, 4],
  [{ kind: 'threw', final: true }, 1],
])('after %j a job ends in %i attempts, and its other tasks are killed', (outcome, attempts) => {
  const cluster = new Cluster({ a: 2 });
  const job = cluster.submit(source(5));
  for (let i = 0; i < attempts; i++)
    cluster.end(
      cluster.running.find(({ partition }) => partition === 0),
      outcome,
    );
  expect(cluster.ended.get(job)).toBe('task');
  expect(cluster.told('kill').map(({ launch }) => launch.partition)).toEqual([1]);
  expect(cluster.finish()).toHaveLength(1);
});

test('a task that shared an executor with a killer is kept apart from it, and survives', () => {
  const cluster = new Cluster({ 0: 2 });
  const [killer, bystander] = [cluster.submit(source(1)), cluster.submit(source(1))];
  for (let generation = 0; cluster.running.length > 0;) {
    if (cluster.running.every(({ job }) => job !== killer)) cluster.end(cluster.running[0]);
    else {
      cluster.lose(String(generation));
      cluster.tell({ kind: 'executorJoined', executor: String(++generation), slots: 2 });
    }
  }
  expect([cluster.ended.get(killer), cluster.ended.get(bystander)]).toEqual(['task', 'succeeded']);
});

test('a cancelled job holds its slot until the executor says that the task has ended', () => {
  const cluster = new Cluster({ a: 1 });
  const [first, second] = [cluster.submit(source(3)), cluster.submit(source(1))];
  cluster.tell({ kind: 'jobCancelled', job: first });
  expect(cluster.running.map(({ job }) => job)).toEqual([first]);
  cluster.end(cluster.running[0], { kind: 'killed' });
  expect(cluster.finish().map(({ job }) => job)).toEqual([second]);
  expect([...cluster.ended.values()]).toEqual(['cancelled', 'succeeded']);
});

test('with no executor a job waits for the stated time, and one that joins takes it up', () => {
  const cluster = new Cluster({});
  const late = cluster.submit(source(1));
  cluster.tick(60_000);
  const lucky = cluster.submit(source(1));
  cluster.tick(59_000);
  cluster.tell({ kind: 'executorJoined', executor: 'a', slots: 1 });
  cluster.finish();
  expect([cluster.ended.get(late), cluster.ended.get(lucky)]).toEqual(['noExecutors', 'succeeded']);
});

test.each([
  [undefined, ['1@a', '1@b']],
  ['state', ['1@b']],
])('a straggler that keeps %s runs as %j', (keeps, places) => {
  const cluster = new Cluster({ a: 1, b: 1 }, { speculation: true });
  cluster.submit(source(2, { keeps }));
  cluster.end(cluster.running[0]);
  cluster.tick(1000);
  expect(placesOf(cluster.running)).toEqual(places);
  cluster.finish();
  expect(cluster.told('accept')).toHaveLength(2);
});

test('states that are crowded on one slot spread to an executor that joins later', () => {
  const cluster = new Cluster({ a: 1 });
  const states = source(2, { keeps: 'state' });
  cluster.submit(states);
  cluster.finish();
  cluster.tell({ kind: 'executorJoined', executor: 'b', slots: 1 });
  cluster.submit(mapped(states));
  cluster.tick(2000);
  cluster.finish();
  expect(cluster.told('drop')).toMatchObject([{ executor: 'a', partition: 1 }]);
  cluster.submit(mapped(states));
  expect(placesOf(cluster.running)).toEqual(['0@a', '1@b']);
});

test('under any order of events every job ends, each result is accepted once, and no slot runs two tasks', () => {
  const layers = fc.array(fc.tuple(fc.constantFrom('cache', 'state', 'shuffle'), fc.integer({ min: 1, max: 4 })), {
    maxLength: 5,
  });
  const events = fc.array(
    fc.tuple(fc.constantFrom('done', 'done', 'done', 'threw', 'lose', 'tick', 'submit'), fc.nat()),
    { maxLength: 60, size: 'max' },
  );
  const property = fc.property(layers, events, fc.boolean(), (layers, events, speculation) => {
    const cluster = new Cluster({ a: 2, b: 1 }, { speculation, maxAttempts: 100 });
    const top = layers.reduce(
      (vertex, [kind, n]) => (kind === 'shuffle' ? shuffled(mapped(vertex), n) : mapped(vertex, { keeps: kind })),
      source(3),
    );
    const jobs = [cluster.submit(mapped(top))];
    for (const [index, [kind, pick]] of events.entries()) {
      const launch = cluster.running[pick % cluster.running.length];
      if (kind === 'submit') jobs.push(cluster.submit(mapped(top)));
      else if (kind === 'tick' || !launch) cluster.tick(pick % 3000);
      else if (kind !== 'lose') cluster.end(launch, kind === 'done' ? DONE : THREW);
      else {
        cluster.lose(launch.executor);
        cluster.tell({ kind: 'executorJoined', executor: `e${index}`, slots: 1 + (pick % 2) });
      }
      expect(new Set(cluster.running.map(({ executor, slot }) => [executor, slot].join())).size).toBe(
        cluster.running.length,
      );
    }
    cluster.finish();
    for (const job of jobs) {
      expect(cluster.ended.get(job)).toBe('succeeded');
      const results = cluster.told('accept').filter(({ launch }) => launch.job === job && launch.stage.id > top.id);
      expect(results.map(({ launch }) => launch.partition).sort((a, b) => a - b)).toEqual([
        ...Array(top.partitions).keys(),
      ]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
