import { type Block, type Node, schedule, type Value } from './graph.js';

/** What a rule may ask about the graph, and do to it, during one pass. */
export interface Rewriter {
  /** Whether a value has a single reader, so that merging its producer into that reader repeats no work. */
  usedOnce: (value: Value) => boolean;
  usesOf: (value: Value) => number;
  /** The nodes that came earlier in this pass and read a value. */
  readersOf(value: Value): readonly Node[];
  replace(old: Value, by: Value): void;
}

/** Gives a cheaper way to a node's first output, or nothing. */
export type Rule = (node: Node, rewriter: Rewriter) => Value | undefined;

function keyOf({ operation, attrs, inputs }: Node): string {
  const names = inputs.map((input) => {
    const block = input?.block;
    return `${block?.constant?.length === 1 ? `=${block.constant[0]}` : block?.id}:${input?.shape.join()}`;
  });
  return JSON.stringify([operation.name, attrs, names], (_, value: unknown) =>
    typeof value === 'number' && !Number.isFinite(value) ? String(value) : value,
  );
}

/** Lets nodes that do the same work share one result. */
function shareRepeats(roots: readonly Value[]): void {
  const seen = new Map<string, Node>();
  for (const node of schedule(roots)) {
    const key = keyOf(node);
    const first = seen.get(key);
    if (first) node.outputs.forEach((output, i) => (output.block.successor = first.outputs[i].block));
    else seen.set(key, node);
  }
}

function applyRules(roots: readonly Value[], rules: readonly Rule[]): boolean {
  const nodes = schedule(roots);
  const uses = new Map<Block, number>();
  const readers = new Map<Block, Node[]>();
  const count = (block: Block, more: number): unknown => uses.set(block, (uses.get(block) ?? 0) + more);
  for (const value of [...roots, ...nodes.flatMap(({ inputs }) => inputs)]) if (value) count(value.block, 1);

  let changed = false;
  const rewriter: Rewriter = {
    usedOnce: (value) => uses.get(value.block) === 1,
    usesOf: (value) => uses.get(value.block) ?? 0,
    readersOf: (value) => readers.get(value.block) ?? [],
    replace({ block: old }, { block: by }) {
      if (by.producer && old.producer) by.producer.order = Math.min(by.producer.order, old.producer.order);
      count(by, uses.get(old) ?? 0);
      old.successor = by;
      changed = true;
    },
  };
  for (const node of nodes) {
    for (const rule of rules) {
      if (node.outputs[0].block.producer !== node) break;
      const better = rule(node, rewriter);
      if (better) rewriter.replace(node.outputs[0], better);
    }
    for (const input of node.inputs) {
      if (input && !readers.get(input.block)?.push(node)) readers.set(input.block, [node]);
    }
  }
  return changed;
}

/** Rewrites the graph behind the given values, with each list of rules in turn until none of them applies. */
export function optimize(roots: readonly Value[], stages: readonly (readonly Rule[])[]): void {
  shareRepeats(roots);
  for (const rules of stages) while (applyRules(roots, rules));
}
