import { shouldMove, stragglers } from './idle-slots.js';
import { Locations } from './locations.js';
import type { Command, Failure, Kept, Outcome, SchedulerEvent, SchedulerSettings, Vertex } from './messages.js';
import { Queue, type Attempt, type Job, type Slot, type Stage, type Task } from './state.js';

const MISSES_PER_ATTEMPT = 16;

/** After this many crashes a task may be their cause, so it shares no executor with another such task. */
const SUSPECT_CRASHES = 2;

const isLive = (task: Task): boolean => !task.done && !task.stage.job.ended;

/**
 * Decides what runs where. It is a function from events to commands, with no I/O and no clock.
 *
 * Work is driven by demand: a task that finds a shuffle incomplete starts that shuffle's missing map tasks and waits
 * for them. A first run and a recovery from lineage are therefore the same thing.
 */
export class Scheduler {
  private readonly locations = new Locations();
  private readonly jobs = new Map<number, Job>();
  private readonly executors = new Map<string, Slot[]>();
  private readonly attempts = new Map<number, Attempt>();
  /** Longest idle first. */
  private readonly idle = new Set<Slot>();
  /** Tasks that may run anywhere. */
  private readonly shared = new Queue<Task>();
  /** Tasks to be put in a queue or a waiting list before the event ends. */
  private unplaced: Task[] = [];
  /** Slots that may be idle with a queue of their own. */
  private readonly stirred = new Set<Slot>();
  /** Suspects that wait for another suspect to end. */
  private quarantined: Task[] = [];
  private commands: Command[] = [];
  private launches = 0;
  private nowMs = 0;
  private withoutExecutorsMs = 0;

  constructor(private readonly settings: SchedulerSettings) {}

  handle(event: SchedulerEvent): Command[] {
    this.react(event);
    this.dispatch();
    return this.commands.splice(0);
  }

  /** The executor that holds each map output of a shuffle. */
  outputsOf(shuffle: number): ReadonlyMap<number, string> {
    return this.locations.outputsOf(shuffle);
  }

  private react(event: SchedulerEvent): void {
    switch (event.kind) {
      case 'jobSubmitted': {
        const job: Job = { id: event.job, stages: new Map(), result: event.vertex, ended: false };
        this.jobs.set(job.id, job);
        if (event.partitions.length === 0) return this.endJob(job);
        return this.addTasks(this.stageOf(job, event.vertex), event.partitions);
      }
      case 'jobCancelled':
        if (this.jobs.has(event.job)) this.endJob(this.jobs.get(event.job)!, { kind: 'cancelled' });
        return;
      case 'executorJoined': {
        const { executor, slots: length } = event;
        const slots = Array.from({ length }, (_, index): Slot => ({
          executor,
          index,
          queue: new Queue(),
          overloadedMs: 0,
        }));
        this.executors.set(executor, slots);
        for (const slot of slots) this.idle.add(slot);
        return;
      }
      case 'executorLost':
        return this.loseExecutor(event.executor, event.reason);
      case 'taskEnded':
        if (this.attempts.has(event.launch))
          this.endAttempt(this.attempts.get(event.launch)!, event.outcome, event.kept);
        return;
      case 'released':
        return event.ids.forEach((id) => this.locations.release(id));
      case 'tick':
        return this.tick(event.elapsedMs);
    }
  }

  private stageOf(job: Job, vertex: Vertex): Stage {
    if (!job.stages.has(vertex.id)) {
      job.stages.set(vertex.id, { job, vertex, open: 0, waiting: [], attempts: new Map(), durationsMs: [] });
    }
    return job.stages.get(vertex.id)!;
  }

  private addTasks(stage: Stage, partitions: readonly number[]): void {
    stage.open = partitions.length;
    this.commands.push({ kind: 'stageStarted', job: stage.job.id, stage: stage.vertex, tasks: partitions.length });
    for (const partition of partitions) {
      const counts = { failures: 0, crashes: 0, misses: 0, queuedAtMs: 0 };
      this.unplaced.push({ stage, partition, running: new Set(), done: false, ...counts });
    }
  }

  /** Starts the map tasks that are missing, and parks the task until the first of the shuffles is complete. */
  private awaitShuffles(task: Task, shuffles: readonly Vertex[]): void {
    const stages = shuffles.map((vertex) => this.stageOf(task.stage.job, vertex));
    for (const stage of stages) {
      if (stage.open > 0) continue;
      const outputs = this.locations.outputsOf(stage.vertex.id);
      this.addTasks(
        stage,
        [...Array(stage.vertex.partitions).keys()].filter((partition) => !outputs.has(partition)),
      );
    }
    stages[0].waiting.push(task);
  }

  private place(task: Task): void {
    const part = { vertex: task.stage.vertex, partition: task.partition };
    const home = this.locations.homeOf(part)?.slot;
    const missing = this.locations.missingShuffles(this.locations.inputsOf(part, home));
    if (missing.length > 0) return this.awaitShuffles(task, missing);
    task.queuedAtMs = this.nowMs;
    if (home) this.stirred.add(home);
    // A retry goes first, so that a task that always fails ends its job early.
    (home?.queue ?? this.shared)[task.failures > 0 ? 'unshift' : 'push'](task);
  }

  private dispatch(): void {
    do {
      while (this.unplaced.length > 0) for (const task of this.unplaced.splice(0)) if (isLive(task)) this.place(task);
      for (const slot of this.stirred) {
        while (this.idle.has(slot) && slot.queue.length > 0) this.launch(slot.queue.shift()!, slot);
      }
      this.stirred.clear();
      while (this.idle.size > 0 && this.shared.length > 0 && this.unplaced.length === 0) {
        const task = this.shared.shift()!;
        // Another job may have cached its input while it was queued.
        if (this.locations.homeOf({ vertex: task.stage.vertex, partition: task.partition })) this.unplaced.push(task);
        else this.launch(task, this.idle.values().next().value!);
      }
    } while (this.unplaced.length > 0);
  }

  private launch(task: Task, slot: Slot): void {
    if (!isLive(task)) return;
    const { stage, partition } = task;
    const isMap = stage.vertex !== stage.job.result;
    // A concurrent job may have written the same output.
    if (isMap && this.locations.outputsOf(stage.vertex.id).has(partition)) return this.complete(task);

    const inputs = this.locations.inputsOf({ vertex: stage.vertex, partition }, slot);
    const missing = this.locations.missingShuffles(inputs);
    if (missing.length > 0) return task.running.size > 0 ? undefined : this.awaitShuffles(task, missing);
    if (task.crashes >= SUSPECT_CRASHES && this.hasSuspect(slot.executor)) {
      if (task.running.size === 0) this.quarantined.push(task);
      return;
    }

    const attempt = stage.attempts.get(partition) ?? 0;
    stage.attempts.set(partition, attempt + 1);
    const where = { executor: slot.executor, slot: slot.index };
    const launch = { id: ++this.launches, job: stage.job.id, stage: stage.vertex, partition, attempt, ...where };
    const usesState = inputs.some(({ vertex }) => vertex.keeps === 'state');
    slot.running = { launch, task, slot, startedAtMs: this.nowMs, usesState };
    this.idle.delete(slot);
    this.attempts.set(launch.id, slot.running);
    task.running.add(slot.running);
    this.commands.push({ kind: 'launch', launch, inputs });
  }

  private hasSuspect(executor: string): boolean {
    return this.executors.get(executor)!.some(({ running }) => running && running.task.crashes >= SUSPECT_CRASHES);
  }

  private endAttempt(attempt: Attempt, outcome: Outcome, kept: readonly Kept[]): void {
    const { launch, task, slot } = attempt;
    this.attempts.delete(launch.id);
    task.running.delete(attempt);
    slot.running = undefined;
    if (this.executors.has(slot.executor)) {
      this.idle.add(slot);
      this.stirred.add(slot);
    }
    if (task.crashes >= SUSPECT_CRASHES) this.unplaced.push(...this.quarantined.splice(0));

    for (const { id, partition, version } of kept) {
      const before = this.locations.keep({ id, partition, version }, slot);
      if (before) this.commands.push({ kind: 'drop', executor: before.executor, slot: before.index, id, partition });
    }
    if (outcome.kind === 'notKept') this.locations.forgetKept(outcome.id, outcome.partition, slot);
    if (outcome.kind === 'notFetched') this.locations.forgetOutputs(outcome.shuffle, outcome.executor);
    if (!isLive(task)) return;
    if (outcome.kind !== 'done') return this.retry(attempt, outcome);

    if (task.stage.vertex !== task.stage.job.result)
      this.locations.addOutput(launch.stage.id, task.partition, slot.executor);
    task.stage.durationsMs.push(this.nowMs - attempt.startedAtMs);
    this.commands.push({ kind: 'accept', launch });
    this.complete(task);
  }

  private retry({ launch, task }: Attempt, outcome: Outcome): void {
    if (outcome.kind === 'crashed') task.crashes++;
    if (outcome.kind === 'crashed' || outcome.kind === 'threw') task.failures++;
    else task.misses++;
    const { maxAttempts } = this.settings;
    const final = outcome.kind === 'threw' && outcome.final;
    if (final || task.failures >= maxAttempts || task.misses >= MISSES_PER_ATTEMPT * maxAttempts) {
      this.endJob(task.stage.job, { kind: 'task', launch, attempts: launch.attempt + 1, outcome });
    } else if (task.running.size === 0) {
      this.unplaced.push(task);
    }
  }

  private complete(task: Task): void {
    const { stage } = task;
    task.done = true;
    for (const { launch } of task.running) this.commands.push({ kind: 'kill', launch });
    if (--stage.open > 0) return;
    if (stage.vertex === stage.job.result) return this.endJob(stage.job);
    this.unplaced = this.unplaced.concat(stage.waiting);
    stage.waiting = [];
  }

  private endJob(job: Job, failure?: Failure): void {
    job.ended = true;
    this.jobs.delete(job.id);
    for (const { launch, task } of this.attempts.values()) {
      if (task.stage.job === job && !task.done) this.commands.push({ kind: 'kill', launch });
    }
    this.commands.push({ kind: 'jobEnded', job: job.id, failure });
  }

  private loseExecutor(executor: string, reason: string): void {
    const slots = this.executors.get(executor) ?? [];
    this.executors.delete(executor);
    this.locations.forgetExecutor(executor, slots);
    for (const slot of slots) {
      this.idle.delete(slot);
      while (slot.queue.length > 0) this.unplaced.push(slot.queue.shift()!);
      if (slot.running) this.endAttempt(slot.running, { kind: 'crashed', reason }, []);
    }
  }

  private tick(elapsedMs: number): void {
    this.nowMs += elapsedMs;
    const waitedMs = (this.withoutExecutorsMs = this.executors.size > 0 ? 0 : this.withoutExecutorsMs + elapsedMs);
    if (waitedMs >= this.settings.executorWaitMs) {
      for (const job of this.jobs.values()) this.endJob(job, { kind: 'noExecutors', waitedMs });
      this.withoutExecutorsMs = 0;
    }
    for (const { slot } of [...this.attempts.values()].filter(({ slot }) => slot.queue.length > 0)) {
      const [idle] = this.idle;
      if (!idle) return;
      slot.overloadedMs += elapsedMs;
      if (!shouldMove(slot, idle, this.locations, this.nowMs)) continue;
      slot.overloadedMs /= 2;
      this.launch(slot.queue.shift()!, idle);
    }
    if (!this.settings.speculation) return;
    for (const { task, slot } of stragglers(this.attempts.values(), this.nowMs)) {
      const idle = [...this.idle];
      if (idle.length > 0) this.launch(task, idle.find(({ executor }) => executor !== slot.executor) ?? idle[0]);
    }
  }
}
