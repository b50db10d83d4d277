import { STAYS } from '../closure/index.js';
import type { Driver } from '../driver/driver.js';
import type { Result } from '../driver/job.js';
import { nextId } from '../driver/shipping.js';
import { ShoalError } from '../errors.js';
import type { StepArgs } from '../operators/resident.js';
import { sizeOf, type Payload } from '../transport/messages.js';
import type { Dataset } from './dataset.js';
import { Node, type Watcher } from './node.js';
import { Plan } from './plan.js';

/** A value for each partition that stays in its slot between jobs, and is rebuilt exactly if the slot is lost. */
export interface Resident<S> {
  /**
   * Changes each partition's state, exactly once, and gives a lazy dataset of what `fn` returned, a row a partition.
   * `fn` must be deterministic, as it is replayed after a loss. If the first job that needs the step fails, the step
   * is withdrawn.
   */
  step<R>(fn: (state: S, partition: number) => R | PromiseLike<R>): Dataset<R>;
  /** Looks at each partition's state as the steps so far leave it. Changes that `fn` makes are not recovered. */
  read<R>(fn: (state: S, partition: number) => R | PromiseLike<R>): Dataset<R>;
  /** Saves the state on the driver now, so that recovery starts from here. It also happens by itself. */
  snapshot(): Promise<void>;
  /** Frees the states at once. */
  release(): void;
}

/** An entry of the log. Each points to the one before, so a step lives exactly as long as recovery could need it. */
interface Step {
  readonly id: number;
  /** Missing at the start of the log, and once `snapshots` stand for all that came before. */
  change?: { fn: Payload; previous: Step };
  snapshots?: Payload[];
  committed: boolean;
  /** Since the last snapshot. */
  length: number;
  retainedBytes: number;
}

// A snapshot is due when replaying would take long, or when the log holds much more than a snapshot would.
const MAX_STEPS = 1000;
const MAX_AGE_MS = 60_000;
const MIN_RETAINED_BYTES = 64 << 20;
const SNAPSHOT_COST_RATIO = 16;

/** What takes a slot from the version that it has (undefined for a fresh state) to `target`. */
function pathTo(
  target: Step,
  partition: number,
  version: number | undefined,
): { path: Step[] } & Pick<StepArgs, 'from' | 'snapshot'> {
  const path: Step[] = [];
  let step = target;
  for (; step.id !== version && step.change; step = step.change.previous) path.push(step);
  path.reverse();
  if (step.id === version) return { path, from: version };
  // A slot at any other version finds that it is not at 0, and the state is built again.
  return { path, from: 0, snapshot: step.snapshots && { version: step.id, frames: step.snapshots[partition] } };
}

export class ResidentLog<S> implements Resident<S> {
  readonly [STAYS] = 'a resident state; reach it through its step or read';
  private head: Step = { id: 0, committed: true, length: 0, retainedBytes: 0 };
  private lastSnapshot = { atMs: performance.now(), tookMs: 0, bytes: 0 };
  private readonly driver: Driver;
  private readonly states: Plan;
  private node: Node | undefined;
  private released = false;

  constructor(
    rows: Plan,
    options: Payload,
    private readonly canSave: boolean,
    private readonly datasetOf: <R>(plan: Plan) => Dataset<R>,
  ) {
    this.driver = rows.driver;
    this.states = new Plan(this.driver, 'resident', [rows], (parent) => {
      const operator = { kind: 'createState', options } as const;
      return (this.node = new Node({
        name: 'resident',
        partitions: parent.partitions,
        from: [parent],
        operator,
        isState: true,
      }));
    });
  }

  step<R>(fn: (state: S, partition: number) => R | PromiseLike<R>): Dataset<R> {
    const { head: previous, driver } = this;
    const payload = this.ship(fn, 'step');
    const step: Step = {
      id: nextId(),
      change: { fn: payload, previous },
      committed: false,
      length: previous.length + 1,
      retainedBytes: previous.retainedBytes + driver.shipping.weightOf(payload),
    };
    this.head = step;
    return this.datasetOf(this.planOf('step', step, 'result'));
  }

  read<R>(fn: (state: S, partition: number) => R | PromiseLike<R>): Dataset<R> {
    return this.datasetOf(this.planOf('read', this.head, this.ship(fn, 'read')));
  }

  async snapshot(): Promise<void> {
    if (!this.canSave) throw new ShoalError('INVALID_ARGUMENT', 'A snapshot needs the options `save` and `restore`.');
    const { head: step, driver } = this;
    if (!step.change) return;
    const start = performance.now();
    const node = this.nodeOf('snapshot', await this.states.resolve(), step, 'snapshot');
    const results = (await driver.jobs.run(node, { name: 'snapshot', mode: 'snapshot' })) as Extract<
      Result,
      { bytes: unknown }
    >[];
    const snapshots = results.map(({ bytes }) => driver.blocks.attach(bytes));
    Object.assign(step, { snapshots, change: undefined, committed: true, length: 0, retainedBytes: 0 });
    const bytes = snapshots.reduce((sum, payload) => sum + sizeOf(payload), 0);
    this.lastSnapshot = { atMs: performance.now(), tookMs: performance.now() - start, bytes };
  }

  release(): void {
    this.released = true;
    this.head = { id: 0, committed: true, length: 0, retainedBytes: 0 };
    if (this.node) this.driver.lifetimes.release(this.node.id);
  }

  private ship(fn: unknown, method: string): Payload {
    if (this.released)
      throw new ShoalError('INVALID_ARGUMENT', `Cannot ${method}: the resident state has been released.`);
    return this.driver.shipping.ship(fn, `the function given to ${method}`);
  }

  private planOf(name: string, step: Step, output: StepArgs['output']): Plan {
    const watcher: Watcher = (succeeded) => (succeeded ? this.commit(step) : this.withdraw(step));
    return new Plan(this.driver, name, [this.states], (states) => this.nodeOf(name, states, step, output, watcher));
  }

  private nodeOf(name: string, states: Node, target: Step, output: StepArgs['output'], watcher?: Watcher): Node {
    return new Node({
      name,
      partitions: states.partitions,
      from: [states],
      watcher,
      operator(partition, placement) {
        const { path, ...start } = pathTo(target, partition, placement.versionOf(states, partition));
        for (const step of path) placement.countFor(step);
        const steps = path.map(({ id, change }) => ({ version: id, fn: change!.fn }));
        return { kind: 'stepState', resident: states.id, ...start, steps, output };
      },
    });
  }

  private async commit(last: Step): Promise<void> {
    if (last.committed || this.released) return;
    let step = last;
    for (; !step.committed; step = step.change!.previous) step.committed = true;
    // A withdrawn step whose dataset is run again, and succeeds, takes its place again.
    if (this.head === step) this.head = last;
    if (this.head !== last || !this.isSnapshotDue()) return;
    await this.snapshot().catch((error: unknown) => {
      // The step has succeeded and must not seem to have failed, unless `save` is at fault and would always fail.
      if ((error as ShoalError).code !== 'CANCELLED') throw error;
    });
  }

  private withdraw(failed: Step): void {
    if (failed.committed) return;
    let step = this.head;
    let isInLog = false;
    for (; !step.committed; step = step.change!.previous) isInLog ||= step === failed;
    if (isInLog) this.head = step;
  }

  private isSnapshotDue(): boolean {
    const { head, lastSnapshot: last } = this;
    return (
      this.canSave &&
      (head.length >= MAX_STEPS ||
        head.retainedBytes >= Math.max(MIN_RETAINED_BYTES, SNAPSHOT_COST_RATIO * last.bytes) ||
        performance.now() - last.atMs >= Math.max(MAX_AGE_MS, SNAPSHOT_COST_RATIO * last.tookMs))
    );
  }
}
