import type { Launch, SchedulerEvent, Vertex } from '../../packages/engine/src/scheduler/messages.js';
import { Scheduler } from '../../packages/engine/src/scheduler/scheduler.js';

export const WORKLOADS = ['plain', 'cached', 'shuffle', 'failures'] as const;
export type Workload = (typeof WORKLOADS)[number];

const TICK_MS = 100;
/** With `failures`, an executor is lost and replaced each time that this many tasks have ended. */
const TASKS_PER_LOSS = 1000;

/** The jobs of a workload, which have `tasks` tasks in all. */
function jobsOf(workload: Workload, tasks: number): Vertex[] {
  const source: Vertex = { id: 1, partitions: tasks, parents: () => [] };
  if (workload === 'plain') return [source];
  const half = { ...source, partitions: tasks / 2 };
  if (workload === 'shuffle') return [{ ...half, id: 2, shuffle: half }];
  const cached: Vertex = { ...half, keeps: 'cache' };
  return [2, 3].map((id) => ({ ...half, id, parents: (partition) => [{ vertex: cached, partition }] }));
}

/**
 * Drives the engine's own scheduler with executors of one slot, whose tasks take 1 to 20 simulated ticks. Throws unless
 * each task is accepted exactly once and no slot ever has two. Gives the number of attempts.
 */
export function simulate(workload: Workload, executors: number, tasks: number): number {
  const scheduler = new Scheduler({ maxAttempts: 4, speculation: false, executorWaitMs: 60_000 });
  const running = new Map<string, number>();
  const endsAt: { launch: Launch; keeps?: number }[][] = [];
  const accepted = new Set<number>();
  let [now, attempts, ended, joined, seed, isOver] = [0, 0, 0, 0, 1, false];

  const tell = (event: SchedulerEvent): void => {
    for (const command of scheduler.handle(event)) {
      if (command.kind === 'jobEnded') {
        if (command.failure) throw new Error(`The job failed: ${command.failure.kind}`);
        isOver = true;
      } else if (command.kind === 'accept') {
        const key = command.launch.stage.id * tasks + command.launch.partition;
        if (accepted.has(key)) throw new Error('A task was accepted twice.');
        accepted.add(key);
      } else if (command.kind === 'launch') {
        const { launch, inputs } = command;
        if (running.has(launch.executor)) throw new Error('A slot was given two tasks.');
        running.set(launch.executor, launch.id);
        attempts++;
        seed = (seed * 48_271) % 2_147_483_647;
        const keeps = inputs.find(({ vertex, version }) => vertex.keeps && version === undefined)?.vertex.id;
        (endsAt[now + 1 + (seed % 20)] ??= []).push({ launch, keeps });
      }
    }
  };
  const join = (): void => tell({ kind: 'executorJoined', executor: String(++joined), slots: 1 });

  for (let i = 0; i < executors; i++) join();
  for (const [job, vertex] of jobsOf(workload, tasks).entries()) {
    isOver = false;
    tell({ kind: 'jobSubmitted', job, vertex, partitions: [...Array(vertex.partitions).keys()] });
    while (!isOver) {
      if (running.size === 0) throw new Error('The job is stuck.');
      for (const { launch, keeps } of endsAt[++now]?.splice(0) ?? []) {
        const { id, executor, partition } = launch;
        running.delete(executor);
        if (workload === 'failures' && ++ended % TASKS_PER_LOSS === 0) {
          tell({ kind: 'executorLost', executor, reason: 'simulated' });
          join();
        } else {
          const kept = keeps === undefined ? [] : [{ id: keeps, partition, version: 0 }];
          tell({ kind: 'taskEnded', launch: id, outcome: { kind: 'done' }, kept });
        }
      }
      tell({ kind: 'tick', elapsedMs: TICK_MS });
    }
  }
  if (accepted.size !== tasks) throw new Error(`${accepted.size} of ${tasks} tasks were accepted.`);
  return attempts;
}
