import type { RunEvent, RunHeader } from './events.js';
import { scoresOf, TrainingTrack } from './training-track.js';
import type { ExecutorView, FailureView, JobView, RunView, StageView, Status, TaskView } from './view.js';

/** How many of each are kept, beside those that are still going. They bound the memory, and what a page is sent. */
export const KEPT = {
  jobs: 200,
  stages: 50,
  tasks: 2000,
  failures: 50,
  executors: 50,
  trainings: 12,
  characters: 8000,
};

type EventOf<Kind> = Extract<RunEvent, { kind: Kind }>;

const CANCELLED = /^(The job was cancelled|Training was interrupted|Interrupted)/;

const statusOf = (error: string | undefined): Status =>
  error === undefined ? 'done' : CANCELLED.test(error) ? 'cancelled' : 'failed';

/** Each context counts from 1, so those after the first put their own number in front. */
const idOf = ({ context }: { context?: number }, id: string | number): string =>
  context === undefined ? `${id}` : `${context}.${id}`;

/** Forgets the oldest entries that are over, until no more than `limit` are left. */
function trim<Key, Value>(entries: Map<Key, Value>, limit: number, isOver: (value: Value) => boolean): void {
  if (entries.size <= limit) return;
  for (const [key, value] of entries) if (isOver(value) && entries.delete(key) && entries.size <= limit) return;
}

/** What a run's events add up to. The live dashboard and the report are both drawn from this. */
export class RunState {
  private readonly totals: RunView['totals'] = { jobs: 0, tasks: 0, failedTasks: 0, bytesSent: 0, executorsLost: 0 };
  private readonly executors = new Map<string, ExecutorView>();
  private readonly jobs = new Map<string, JobView>();
  private readonly trainings = new Map<number, TrainingTrack>();
  /** By executor and slot. */
  private readonly running = new Map<string, TaskView>();
  /** A ring, whose oldest entry is at `totals.tasks` modulo its size. */
  private readonly ended: TaskView[] = [];
  private readonly failures: FailureView[] = [];
  private status: Status = 'running';
  private lastMs = 0;

  constructor(private readonly header: RunHeader) {}

  /** Whether a training has started. */
  get hasTrained(): boolean {
    return this.trainings.size > 0;
  }

  apply(event: RunEvent): void {
    const { ms } = event;
    this.lastMs = ms;
    switch (event.kind) {
      case 'executorJoined':
        return this.executorJoined(event);
      case 'executorLost':
        return this.executorLost(event);
      case 'contextStopped':
        return this.contextStopped(event);
      case 'heartbeat': {
        const executor = this.executors.get(idOf(event, event.executorId));
        if (executor) executor.residentBytes = event.residentBytes;
        return;
      }
      case 'jobStarted': {
        const [id, { name, dataset }] = [idOf(event, event.job), event];
        this.totals.jobs++;
        this.jobs.set(id, { id, name, dataset, status: 'running', startMs: ms, stages: [] });
        return trim(this.jobs, KEPT.jobs, (job) => job.status !== 'running');
      }
      case 'jobEnded':
        return this.jobEnded(event);
      case 'stageStarted':
        return this.stageStarted(event);
      case 'taskStarted':
        return this.taskStarted(event);
      case 'taskEnded':
        return this.taskEnded(event);
      case 'sent':
        this.totals.bytesSent += event.bytes;
        return;
      case 'trainingStarted':
        this.trainings.set(event.training, new TrainingTrack(event.training, event.info));
        return trim(this.trainings, KEPT.trainings, ({ view }) => view.status !== 'running');
      case 'round':
        return this.trainings.get(event.training)?.add(event.record);
      case 'trainingEnded':
        return this.trainingEnded(event);
      case 'tested': {
        const latest = [...this.trainings.values()].at(-1);
        if (latest) latest.view.scores.test = scoresOf(event.metrics);
        return;
      }
      case 'runEnded':
        this.status = statusOf(event.error);
        if (this.status === 'failed') this.failOnce(ms, 'The run', event.error!);
    }
  }

  /** The run as it stands at `nowMs`. Without that there will be no more events, and nothing is still running. */
  view(nowMs?: number): RunView {
    const isLive = nowMs !== undefined && this.status === 'running';
    const settled = <T extends { status: Status }>(item: T): T =>
      isLive || item.status !== 'running' ? item : { ...item, status: 'unfinished' };
    const oldest = this.totals.tasks % KEPT.tasks;
    return settled({
      title: this.header.title,
      startedAt: this.header.startedAt,
      elapsedMs: isLive ? nowMs : this.lastMs,
      status: this.status,
      totals: this.totals,
      executors: [...this.executors.values()],
      jobs: Array.from(this.jobs.values(), settled),
      tasks: [...this.ended.slice(oldest), ...this.ended.slice(0, oldest), ...this.running.values()],
      failures: this.failures,
      trainings: Array.from(this.trainings.values(), ({ view }) => settled(view)),
    });
  }

  private executorJoined(event: EventOf<'executorJoined'>): void {
    const { host, pid, slots, memoryBytes } = event.executor;
    const id = idOf(event, event.executor.id);
    const use = { tasks: 0, busyMs: 0, residentBytes: 0, cachedBytes: Array<number>(slots).fill(0) };
    this.executors.set(id, { id, host, pid, memoryBytes, state: 'alive', startMs: event.ms, ...use });
    trim(this.executors, KEPT.executors, ({ state }) => state !== 'alive');
  }

  private executorLost(event: EventOf<'executorLost'>): void {
    const id = idOf(event, event.executorId);
    const executor = this.executors.get(id);
    this.totals.executorsLost++;
    if (executor) Object.assign(executor, { state: 'lost', endMs: event.ms }).cachedBytes.fill(0);
    this.fail(event.ms, `Executor ${id}`, `It was lost, as ${event.reason}.`);
  }

  private contextStopped({ context, ms }: EventOf<'contextStopped'>): void {
    for (const executor of this.executors.values()) {
      const isOwn = context === undefined ? !executor.id.includes('.') : executor.id.startsWith(`${context}.`);
      if (isOwn && executor.state === 'alive') Object.assign(executor, { state: 'stopped', endMs: ms });
    }
  }

  private jobEnded(event: EventOf<'jobEnded'>): void {
    const job = this.jobs.get(idOf(event, event.job));
    if (!job) return;
    job.status = statusOf(event.error);
    job.endMs = event.ms;
    if (job.status === 'failed') this.failOnce(event.ms, `Job ${job.id}, ${job.name}`, event.error!);
  }

  private stageStarted(event: EventOf<'stageStarted'>): void {
    const { stage: id, name, dataset, tasks } = event;
    const known = this.stageOf(event);
    if (known) return void (known.tasks = Math.max(known.tasks, known.done + tasks));
    const stages = this.jobs.get(idOf(event, event.job))?.stages ?? [];
    stages.push({ id, name, dataset, tasks, done: 0, failed: 0, computeMs: 0, slowestMs: 0 });
    // A stage is announced before those that it waits for, whose ids are lower.
    stages.sort((a, b) => a.id - b.id);
    if (stages.length > KEPT.stages) stages.shift();
  }

  private taskStarted(event: EventOf<'taskStarted'>): void {
    const { partition, attempt, slot, ms } = event;
    const [job, executor] = [idOf(event, event.job), idOf(event, event.executorId)];
    const known = this.stageOf(event);
    if (known) known.startMs ??= ms;
    const stage = known?.name ?? `stage ${event.stage}`;
    this.running.set(`${executor}/${slot}`, { job, stage, partition, attempt, executor, slot, startMs: ms });
  }

  private taskEnded(event: EventOf<'taskEnded'>): void {
    const { outcome, error, ms } = event;
    const key = `${idOf(event, event.executorId)}/${event.slot}`;
    const task = this.running.get(key);
    if (!task) return;
    this.running.delete(key);
    task.endMs = ms;
    task.outcome = outcome;
    this.ended[this.totals.tasks++ % KEPT.tasks] = task;

    const executor = this.executors.get(task.executor);
    if (executor?.state === 'alive') {
      executor.tasks++;
      executor.busyMs += ms - task.startMs;
      // A task that was cut off could not measure the cache.
      if (outcome === 'done' || event.cachedBytes > 0) executor.cachedBytes[task.slot] = event.cachedBytes;
    }
    const stage = this.stageOf(event);
    if (stage) {
      if (outcome === 'done') stage.done = Math.min(stage.tasks, stage.done + 1);
      if (outcome === 'failed') stage.failed++;
      stage.computeMs += event.computeMs;
      stage.slowestMs = Math.max(stage.slowestMs, ms - task.startMs);
      stage.endMs = ms;
    }
    if (outcome !== 'failed') return;
    this.totals.failedTasks++;
    const place = `Job ${task.job}, ${task.stage}, partition ${task.partition}`;
    // The loss of an executor is listed already, and stands for its tasks.
    if (executor?.state !== 'lost') this.fail(ms, place, error?.message ?? 'The task failed.', error?.stack);
  }

  private trainingEnded({ training, summary, error, ms }: EventOf<'trainingEnded'>): void {
    const view = this.trainings.get(training)?.view;
    if (!view) return;
    view.status = statusOf(error);
    view.scores = { train: scoresOf(summary?.train), validation: scoresOf(summary?.validation) };
    if (view.status === 'failed') this.failOnce(ms, 'Training', error!);
  }

  private stageOf(event: { context?: number; job: number; stage: number }): StageView | undefined {
    return this.jobs.get(idOf(event, event.job))?.stages.findLast(({ id }) => id === event.stage);
  }

  /** A task's failure goes on to end its job, its training and the run, and is worth one entry. */
  private failOnce(ms: number, place: string, error: string): void {
    const last = this.failures.at(-1);
    const [message] = error.split(/\n\s+at /);
    if (!last?.message || !error.includes(last.message)) this.fail(ms, place, message, message === error ? '' : error);
  }

  private fail(ms: number, place: string, wholeMessage: string, wholeStack = ''): void {
    // A slice would keep the whole of a long text alive.
    const [message, stack] = [wholeMessage, wholeStack].map((text) => structuredClone(text.slice(0, KEPT.characters)));
    const same = this.failures.find((failure) => failure.place === place && failure.message === message);
    if (same) same.count++;
    else this.failures.push({ id: (this.failures.at(-1)?.id ?? 0) + 1, ms, place, message, stack, count: 1 });
    if (this.failures.length > KEPT.failures) this.failures.shift();
  }
}
