import { Holdings } from './holdings.js';
import type { Input, Kept, Part, Vertex } from './messages.js';
import type { Slot } from './state.js';

interface Holding {
  slot: Slot;
  version: number;
}

/** Where the cached partitions, states and map outputs are. It may be out of date; tasks find out and report it. */
export class Locations {
  /** By dataset id. */
  private readonly kept = new Map<number, Holdings<Holding, Slot>>();
  /** The executor of each map output, by the id of the writing dataset. */
  private readonly outputs = new Map<number, Holdings<string, string>>();

  /** Returns the slot that had the partition before, if it was another. */
  keep({ id, partition, version }: Kept, slot: Slot): Slot | undefined {
    if (!this.kept.has(id)) this.kept.set(id, new Holdings((holding) => holding.slot));
    const before = this.kept.get(id)!.set(partition, { slot, version })?.slot;
    return before === slot ? undefined : before;
  }

  forgetKept(id: number, partition: number, slot: Slot): void {
    const holdings = this.kept.get(id);
    if (holdings?.byPartition.get(partition)?.slot === slot) holdings.delete(partition);
  }

  countKept(id: number, slot: Slot): number {
    return this.kept.get(id)?.countOf(slot) ?? 0;
  }

  addOutput(id: number, partition: number, executor: string): void {
    if (!this.outputs.has(id)) this.outputs.set(id, new Holdings((holder) => holder));
    this.outputs.get(id)!.set(partition, executor);
  }

  outputsOf(id: number): ReadonlyMap<number, string> {
    return this.outputs.get(id)?.byPartition ?? new Map();
  }

  forgetOutputs(id: number, executor: string): void {
    this.outputs.get(id)?.deleteAllOf(executor);
  }

  forgetExecutor(executor: string, slots: readonly Slot[]): void {
    for (const holdings of this.outputs.values()) holdings.deleteAllOf(executor);
    for (const holdings of this.kept.values()) for (const slot of slots) holdings.deleteAllOf(slot);
  }

  release(id: number): void {
    this.kept.delete(id);
    this.outputs.delete(id);
  }

  /** Where a partition is best computed: with its state, or else with the nearest cached partition that it needs. */
  homeOf(root: Part): { slot: Slot; id: number; isState: boolean } | undefined {
    const found = this.walk(root, () => true).filter((input) => input.version !== undefined);
    const best = found.find(({ vertex }) => vertex.keeps === 'state') ?? found.at(0);
    return best && { slot: this.holdingOf(best)!.slot, id: best.vertex.id, isState: best.vertex.keeps === 'state' };
  }

  /** All that a slot needs for a partition, as far back as what it has kept. */
  inputsOf(root: Part, slot: Slot | undefined): Input[] {
    return this.walk(root, (holder) => holder === slot);
  }

  /** The shuffles among some inputs that are not complete. */
  missingShuffles(inputs: readonly Input[]): Vertex[] {
    return inputs.flatMap(({ vertex: { shuffle }, version }) =>
      shuffle && version === undefined && this.outputsOf(shuffle.id).size < shuffle.partitions ? [shuffle] : [],
    );
  }

  private holdingOf({ vertex, partition }: Part): Holding | undefined {
    return vertex.keeps && this.kept.get(vertex.id)?.byPartition.get(partition);
  }

  private walk(root: Part, canUse: (slot: Slot) => boolean): Input[] {
    const inputs: Input[] = [{ vertex: root.vertex, partition: root.partition }];
    const seen = new Set<string>();
    for (const input of inputs) {
      const holding = this.holdingOf(input);
      if (holding && canUse(holding.slot)) {
        input.version = holding.version;
        continue;
      }
      for (const { vertex, partition } of input.vertex.parents(input.partition)) {
        const key = `${vertex.id}:${partition}`;
        if (!seen.has(key)) inputs.push({ vertex, partition });
        seen.add(key);
      }
    }
    return inputs;
  }
}
