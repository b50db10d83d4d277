// Datasets that rearrange their parents' partitions without a shuffle.
import { ShoalError } from '../errors.js';
import type { Operator } from '../operators/index.js';
import { Node } from './node.js';

const CONCAT: Operator = { kind: 'concat' };

/** Where piece `index` starts when `total` items are cut into `pieces` that differ by at most one. */
export const cutAt = (index: number, total: number, pieces: number): number => Math.floor((index * total) / pieces);

export function unionOf(nodes: readonly Node[]): Node {
  const parts = nodes.flatMap((vertex) =>
    Array.from({ length: vertex.partitions }, (_, partition) => ({ vertex, partition })),
  );
  return new Node({
    name: 'union',
    partitions: parts.length,
    from: nodes,
    parents: (p) => [parts[p]],
    operator: CONCAT,
  });
}

/** Merges neighbouring partitions, so the order of rows is kept. */
export function coalesced(vertex: Node, wanted: number): Node {
  const partitions = Math.min(wanted, vertex.partitions);
  const parents = (p: number): { vertex: Node; partition: number }[] => {
    const [first, end] = [p, p + 1].map((index) => cutAt(index, vertex.partitions, partitions));
    return Array.from({ length: end - first }, (_, i) => ({ vertex, partition: first + i }));
  };
  return new Node({ name: 'coalesce', partitions, from: [vertex], parents, operator: CONCAT });
}

export function selected(vertex: Node, indexes: readonly number[]): Node {
  const stray = indexes.find((index) => !Number.isInteger(index) || index < 0 || index >= vertex.partitions);
  if (stray !== undefined) {
    throw new ShoalError('INVALID_ARGUMENT', `There is no partition ${stray}: the dataset has ${vertex.partitions}.`);
  }
  const parents = (p: number): { vertex: Node; partition: number }[] => [{ vertex, partition: indexes[p] }];
  return new Node({ name: 'selectPartitions', partitions: indexes.length, from: [vertex], parents, operator: CONCAT });
}

export function zipped(name: string, left: Node, right: Node, operator: Operator): Node {
  if (left.partitions !== right.partitions) {
    const counts = `${left.partitions} and ${right.partitions}`;
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `${name} needs datasets with equally many partitions, but they have ${counts}.`,
    );
  }
  return new Node({ name, partitions: left.partitions, from: [left, right], operator });
}

export function cartesianOf(left: Node, right: Node): Node {
  return new Node({
    name: 'cartesian',
    partitions: left.partitions * right.partitions,
    from: [left, right],
    parents: (p) => [
      { vertex: left, partition: Math.floor(p / right.partitions) },
      { vertex: right, partition: p % right.partitions },
    ],
    operator: { kind: 'cartesian' },
  });
}
