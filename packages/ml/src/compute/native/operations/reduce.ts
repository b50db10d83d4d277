import { apply, kernelCall, type Node, producerOf, sizeOf, type Value } from '../graph/graph.js';

export const REDUCTIONS = ['sum', 'max', 'min', 'argMax'] as const;

/** Its numbers are the reduction, and the sizes before, along and after the reduced axis. */
const REDUCE = kernelCall('reduce');

/** Reduces each run of neighbouring axes in turn. The result keeps them, with a size of 1. */
export function reduce(kind: (typeof REDUCTIONS)[number], x: Value, axes: readonly number[]): Value {
  for (let end = x.shape.length; end > 0; end--) {
    let start = end;
    while (axes.includes(start - 1)) start--;
    if (start === end) continue;
    const [outer, count, inner] = [x.shape.slice(0, start), x.shape.slice(start, end), x.shape.slice(end)].map(sizeOf);
    const shape = [...x.shape].fill(1, start, end);
    if (count > 1 || kind === 'argMax')
      [x] = apply(REDUCE, [REDUCTIONS.indexOf(kind), outer, count, inner], [x], shape);
    end = start + 1;
  }
  return x;
}

/** If a node adds up all the rows of a value, as a bias's gradient does: that value, and the length of a row. */
export function summedRows(node: Node): [x: Value, length: number] | undefined {
  const [kind, outer, , inner] = producerOf(node.outputs[0], REDUCE)?.attrs ?? [];
  return REDUCTIONS[kind] === 'sum' && outer === 1 ? [node.inputs[0]!, inner] : undefined;
}
