import type { Input, Kept, Part, Vertex } from './messages.js';
import type { Slot } from './state.js';

interface Holding {
  slot: Slot;
  version: number;
}

function entryOf<V>(maps: Map<number, Map<number, V>>, id: number): Map<number, V> {
  if (!maps.has(id)) maps.set(id, new Map());
  return maps.get(id)!;
}

/** Where the cached partitions, states and map outputs are. It may be out of date; tasks find out and report it. */
export class Locations {
  /** By dataset id, then partition. */
  private readonly kept = new Map<number, Map<number, Holding>>();
  /** The executor of each map output, by the id of the writing dataset, then partition. */
  private readonly outputs = new Map<number, Map<number, string>>();

  /** Returns the slot that had the partition before, if it was another. */
  keep({ id, partition, version }: Kept, slot: Slot): Slot | undefined {
    const holdings = entryOf(this.kept, id);
    const before = holdings.get(partition)?.slot;
    holdings.set(partition, { slot, version });
    return before === slot ? undefined : before;
  }

  forgetKept(id: number, partition: number, slot: Slot): void {
    if (this.kept.get(id)?.get(partition)?.slot === slot) this.kept.get(id)!.delete(partition);
  }

  countKept(id: number, slot: Slot): number {
    let count = 0;
    for (const holding of this.kept.get(id)?.values() ?? []) if (holding.slot === slot) count++;
    return count;
  }

  addOutput(id: number, partition: number, executor: string): void {
    entryOf(this.outputs, id).set(partition, executor);
  }

  outputsOf(id: number): ReadonlyMap<number, string> {
    return this.outputs.get(id) ?? new Map();
  }

  forgetOutputs(id: number, executor: string): void {
    const outputs = this.outputs.get(id);
    for (const [partition, holder] of outputs ?? []) if (holder === executor) outputs!.delete(partition);
  }

  forgetExecutor(executor: string): void {
    for (const id of this.outputs.keys()) this.forgetOutputs(id, executor);
    for (const holdings of this.kept.values()) {
      for (const [partition, { slot }] of holdings) if (slot.executor === executor) holdings.delete(partition);
    }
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
    return vertex.keeps && this.kept.get(vertex.id)?.get(partition);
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
