import { deserialize, serialize } from 'node:v8';
import type { Node } from '../dataset/node.js';
import { messageOf, ShoalError } from '../errors.js';
import { planMemory } from '../executor/memory-plan.js';
import type { Command, Input, Launch, SchedulerEvent } from '../scheduler/messages.js';
import { Scheduler } from '../scheduler/scheduler.js';
import { decodeFrames } from '../storage/frames.js';
import { bareReport, type Task, type TaskReport } from '../slot/task.js';
import type { Payload } from '../transport/messages.js';
import type { Driver } from './driver.js';
import type { TaskInfo } from './events.js';
import type { Member } from './executor-pool.js';
import { cancellation, errorOf } from './job-errors.js';
import { discard, Job, type JobOptions, type Result } from './job.js';
import { cleanUpOnInterrupt } from './process-hooks.js';
import { buildParts, type BuiltParts } from './task-builder.js';

const TICK_MS = 100;
/** What a cached dataset or a shuffle is taken to weigh, when deciding how soon to look for unreachable ones. */
const STORED_BYTES = 1 << 20;

const OUTCOMES = {
  done: 'done',
  threw: 'failed',
  crashed: 'failed',
  killed: 'killed',
  notKept: 'inputLost',
  notFetched: 'inputLost',
} as const;

/** An attempt that is on an executor. */
interface Flight {
  launch: Launch;
  job: Job;
  member: Member;
  owners: BuiltParts['owners'];
  task: Payload;
  report?: TaskReport;
  /** Until the scheduler accepts it. */
  result?: Result;
}

function infoOf({ job, stage, partition, attempt, executor, slot }: Launch): TaskInfo {
  return { job, stage: stage.id, partition, attempt, executorId: executor, slot };
}

/** The scheduler's hands and ears: turns what happens into its events, and carries out its commands. */
export class JobRunner {
  private readonly scheduler: Scheduler;
  private readonly jobs = new Map<number, Job>();
  private readonly flights = new Map<number, Flight>();
  private readonly tied = new WeakSet<Node>();
  /** Events that arose while commands were being carried out. */
  private readonly backlog: { event: SchedulerEvent; ended: Flight[] }[] = [];
  /** Runs while there are jobs, and so keeps the process alive. */
  private clock: NodeJS.Timeout | undefined;

  constructor(private readonly driver: Driver) {
    this.scheduler = new Scheduler(driver.settings);
  }

  /** Computes partitions of a dataset, and gives their results in the same order. */
  async run(node: Node, options: JobOptions): Promise<Result[]> {
    const { driver } = this;
    const { name, partitions = [...Array(node.partitions).keys()], signal = driver.signals.getStore() } = options;
    driver.requireRunning();
    const id = ++driver.metrics.jobs;
    const { job, error } = await new Promise<{ job: Job; error?: Error }>((resolve) => {
      const cancel = (): void => this.fail(id, cancellation(signal));
      const restoreInterrupt = cleanUpOnInterrupt();
      const job: Job = new Job(driver, node, options, (error) => {
        signal?.removeEventListener('abort', cancel);
        restoreInterrupt();
        resolve({ job, error });
      });
      this.jobs.set(id, job);
      this.clock ??= setInterval(() => this.tell({ kind: 'tick', elapsedMs: TICK_MS }), TICK_MS);
      driver.lifetimes.flush();
      driver.emit({ kind: 'jobStarted', job: id, name, dataset: node.label });
      if (signal?.aborted) return this.finish(id, cancellation(signal));
      signal?.addEventListener('abort', cancel);
      this.tell({ kind: 'jobSubmitted', job: id, vertex: node, partitions });
    });

    job.countTallies();
    driver.lifetimes.noteActivity();
    if (error) job.results.forEach(discard);
    for (const watcher of node.watchers) await watcher(error === undefined);
    if (error) throw error;
    return partitions.map((partition) => job.results.get(partition)!);
  }

  failAll(error: Error): void {
    for (const id of this.jobs.keys()) this.fail(id, error);
  }

  /** `ended` are the attempts that the event ends. */
  tell(event: SchedulerEvent, ended: Flight[] = []): void {
    if (this.backlog.push({ event, ended }) > 1) return;
    for (; this.backlog.length > 0; this.backlog.shift()) {
      const [next] = this.backlog;
      for (const command of this.scheduler.handle(next.event)) this.obey(command);
      for (const { launch, result } of next.ended) {
        this.flights.delete(launch.id);
        if (result) discard(result);
      }
    }
  }

  executorLost(member: Member, why: string): void {
    const reason = `its executor was lost, as ${why}`;
    const ended = [...this.flights.values()].filter((flight) => flight.member === member);
    for (const flight of ended) this.record(flight, bareReport({ kind: 'crashed', reason }));
    this.tell({ kind: 'executorLost', executor: member.id, reason }, ended);
  }

  async taskEnded(member: Member, id: number, payload: Payload): Promise<void> {
    const flight = this.flights.get(id)!;
    const { launch, job } = flight;
    let report: TaskReport | undefined;
    try {
      const bytes = await this.driver.take(member, payload);
      this.driver.countReceived(bytes.length);
      report = deserialize(bytes) as TaskReport;
      const { result } = report;
      if (result && launch.stage !== job.node) flight.result = { bytes: (result as { inline: Uint8Array }).inline };
      else if (result && this.jobs.has(launch.job)) flight.result = await job.fetch(member, launch.partition, result);
    } catch (error) {
      // If the fault is not the driver's own, the executor is dead or cannot be reached.
      if (!(error instanceof ShoalError)) return member.lose(`a result could not be fetched (${messageOf(error)})`);
      this.fail(launch.job, error);
    }
    if (report?.result && 'block' in report.result && !flight.result) {
      member.send({ kind: 'release', ids: [], blocks: [report.result.block] });
    }
    if (!this.flights.has(id)) return flight.result && discard(flight.result);
    report ??= bareReport({ kind: 'killed' });
    this.record(flight, report);
    this.tell({ kind: 'taskEnded', launch: id, outcome: report.outcome, kept: report.kept }, [flight]);
  }

  private record(flight: Flight, report: TaskReport): void {
    const { launch, job, owners, task } = flight;
    const { outcome, computeMs, cachedBytes } = report;
    flight.report = report;
    if ('block' in task) this.driver.blocks.delete(task.block);
    for (const tally of report.tallies) job.tallies.push({ owner: owners.get(tally.id)!, tally });
    if (!this.jobs.has(launch.job)) job.countTallies();
    const { message, stack = '' } = 'reason' in outcome ? { message: outcome.reason } : (report.error ?? {});
    const error = message === undefined || OUTCOMES[outcome.kind] !== 'failed' ? undefined : { message, stack };
    if (this.driver.listeners.size === 0) return;
    this.driver.emit({
      kind: 'taskEnded',
      ...infoOf(launch),
      outcome: OUTCOMES[outcome.kind],
      computeMs,
      cachedBytes,
      error,
    });
  }

  private fail(id: number, error: Error): void {
    const job = this.jobs.get(id);
    if (!job) return;
    job.error ??= error;
    this.tell({ kind: 'jobCancelled', job: id });
  }

  private finish(id: number, error: Error | undefined): void {
    this.jobs.get(id)!.settle(error);
    this.jobs.delete(id);
    if (this.jobs.size === 0) {
      clearInterval(this.clock);
      this.clock = undefined;
    }
    this.driver.emit({ kind: 'jobEnded', job: id, error: error?.message });
  }

  private obey(command: Command): void {
    const { members } = this.driver.pool;
    switch (command.kind) {
      case 'launch':
        return this.launch(command.launch, command.inputs);
      case 'kill':
        return members.get(command.launch.executor)?.send({ kind: 'kill', launch: command.launch.id });
      case 'drop':
        return members.get(command.executor)?.send(command);
      case 'accept': {
        const flight = this.flights.get(command.launch.id)!;
        const { stage, partition } = command.launch;
        const result = flight.result as { bytes: Uint8Array };
        if (stage === flight.job.node) flight.job.results.set(partition, result);
        else (stage as Node).noteOutput(partition, decodeFrames(result.bytes).next().value);
        flight.result = undefined;
        return;
      }
      case 'stageStarted': {
        const { id, name, label } = command.stage as Node;
        return this.driver.emit({ ...command, stage: id, name, dataset: label });
      }
      case 'jobEnded': {
        const { failure } = command;
        const job = this.jobs.get(command.job)!;
        const last = failure?.kind === 'task' ? this.flights.get(failure.launch.id) : undefined;
        const name = (last?.launch.stage as Node | undefined)?.name ?? job.options.name;
        return this.finish(
          command.job,
          job.error ?? (failure && errorOf(failure, name, last?.report?.error, last?.member.host)),
        );
      }
    }
  }

  private launch(launch: Launch, inputs: readonly Input[]): void {
    const { driver } = this;
    const { blocks, pool, shipping } = driver;
    const [job, member] = [this.jobs.get(launch.job), pool.members.get(launch.executor)];
    // The job ended later in the same event, or an executor's loss is still in the backlog.
    const skip = (): void => this.tell({ kind: 'taskEnded', launch: launch.id, outcome: { kind: 'killed' }, kept: [] });
    if (!job || !member) return skip();
    let complete = true;
    const { parts, owners } = buildParts(inputs, (shuffle, map) => {
      const holder = pool.members.get(this.scheduler.outputsOf(shuffle).get(map)!);
      complete &&= holder !== undefined;
      return holder ?? member;
    });
    if (!complete) return skip();

    const isResult = launch.stage === job.node;
    for (const { vertex } of inputs) if (vertex.keeps) this.tie(vertex as Node);
    if (!isResult) this.tie(launch.stage as Node);
    const code = parts.flatMap(({ operator }) =>
      operator?.kind === 'readShuffle' || operator?.kind === 'readValues' ? [] : shipping.shippedIn(operator),
    );
    const broadcasts = code.flatMap((payload) => shipping.broadcastsIn(payload));
    const bytes = serialize({
      job: launch.job,
      stage: launch.stage.id,
      attempt: launch.attempt,
      parts,
      code,
      enclosed: blocks.enclose(broadcasts, `${launch.executor}/${launch.slot}`),
      output: isResult && job.mode === 'value' ? 'value' : 'rows',
      maxResultBytes: isResult ? job.maxBytes : Infinity,
      budgetBytes: planMemory(member.memoryBytes, member.slots).budgetBytes,
    } satisfies Task);
    const task = blocks.offer(bytes);
    this.flights.set(launch.id, { launch, job, member, owners, task });
    driver.metrics.tasks++;
    member.send({ kind: 'run', launch: launch.id, slot: launch.slot, task });
    if (driver.listeners.size > 0) driver.emit({ kind: 'taskStarted', ...infoOf(launch), bytes: bytes.length });
  }

  private tie(node: Node): void {
    if (!this.tied.has(node)) this.driver.lifetimes.tie(node, node.id, STORED_BYTES);
    this.tied.add(node);
  }
}
