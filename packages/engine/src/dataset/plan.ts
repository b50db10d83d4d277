import type { Driver } from '../driver/driver.js';
import { ShoalError } from '../errors.js';
import type { StorageLevel } from '../storage/partition-cache.js';
import type { Node } from './node.js';

export type Build = (...parents: Node[]) => Node | Promise<Node>;

/**
 * A dataset as the user described it. Finding its partitions may mean listing files or running a job, as sorting
 * does to choose its ranges, so that waits for the first action.
 */
export class Plan {
  private storage: StorageLevel | undefined;
  private label: string | undefined;
  private resolving: Promise<Node> | undefined;
  private node: Node | undefined;

  constructor(
    readonly driver: Driver,
    private name: string,
    private parents: readonly Plan[],
    private build: Build,
  ) {
    if (parents.some((parent) => parent.driver !== driver)) {
      throw new ShoalError('INVALID_ARGUMENT', `${name} cannot combine datasets of different contexts.`);
    }
  }

  resolve(): Promise<Node> {
    this.resolving ??= this.buildNode().catch((error: unknown) => {
      // The next action tries again: a missing file may have come, or the job was only cancelled.
      this.resolving = undefined;
      throw error;
    });
    return this.resolving;
  }

  persist(level: StorageLevel | undefined): void {
    if (level && this.storage && level !== this.storage) {
      throw new ShoalError('INVALID_ARGUMENT', `The dataset is persisted as '${this.storage}'. Unpersist it first.`);
    }
    if (this.node && this.storage && !level) this.driver.lifetimes.release(this.node.id);
    this.storage = level;
    if (this.node) this.node.storage = level;
  }

  setLabel(label: string): void {
    this.label = label;
    if (this.node) this.node.label = label;
  }

  /** At the next action, `save` is given this dataset and gives one that stands for it and needs no ancestors. */
  cutLineage(save: (node: Node) => Promise<Node>): void {
    const { build, resolving } = this;
    this.resolving = undefined;
    this.build = async (...parents) => {
      const saved = await save(await (resolving ?? build(...parents)));
      this.parents = [];
      this.build = () => saved;
      this.name = `checkpoint of ${this.name}`;
      return saved;
    };
  }

  /** One line for each dataset, with its parents below it. A dataset that comes again is not expanded again. */
  describe(): string {
    const lines: string[] = [];
    const seen = new Set<Plan>();
    const stack = [{ plan: this as Plan, first: '', rest: '' }];
    for (let item = stack.pop(); item; item = stack.pop()) {
      const { plan, first, rest } = item;
      const notes = [plan.node && `${plan.node.partitions} partitions`, plan.storage, seen.has(plan) && 'as above'];
      const shown = notes.filter(Boolean).join(', ');
      const label = plan.label === undefined ? '' : ` ${JSON.stringify(plan.label)}`;
      lines.push(`${first}${plan.name}${label}${shown && ` (${shown})`}`);
      if (seen.has(plan)) continue;
      seen.add(plan);
      const forks = plan.parents.length > 1;
      plan.parents.toReversed().forEach((parent, fromLast) => {
        const [branch, below] = !forks ? ['', ''] : fromLast === 0 ? ['└─ ', '   '] : ['├─ ', '│  '];
        stack.push({ plan: parent, first: rest + branch, rest: rest + below });
      });
    }
    return lines.join('\n');
  }

  private async buildNode(): Promise<Node> {
    // Starts on a fresh stack, so that a long lineage does not overflow it.
    await Promise.resolve();
    const parents: Node[] = [];
    for (const parent of this.parents) parents.push(await parent.resolve());
    this.node = await this.build(...parents);
    this.node.storage = this.storage;
    this.node.label = this.label ?? this.node.label;
    return this.node;
  }
}
