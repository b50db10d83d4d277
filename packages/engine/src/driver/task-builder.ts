import type { Node, Placement } from '../dataset/node.js';
import type { ShuffleSource } from '../operators/scope.js';
import type { Input } from '../scheduler/messages.js';
import type { TaskPart } from '../slot/task.js';

export interface BuiltParts {
  parts: TaskPart[];
  /** The datasets and steps whose accumulator updates the task may report, by id. */
  owners: Map<number, { id: number }>;
}

/** Says which executor holds a map output. */
export type FindOutput = (shuffle: number, map: number) => { id: string; address: string };

/** Writes out what one task computes: only the partitions that it needs, and only as far back as its slot's cache. */
export function buildParts(inputs: readonly Input[], findOutput: FindOutput): BuiltParts {
  const indexes = new Map(inputs.map(({ vertex, partition }, index) => [`${vertex.id}:${partition}`, index]));
  const owners: BuiltParts['owners'] = new Map();
  const placement: Placement = {
    versionOf: (node, partition) => inputs[indexes.get(`${node.id}:${partition}`)!].version,
    countFor: (owner) => void owners.set(owner.id, owner),
    sourcesOf({ id }, segments) {
      const sources = new Map<string, ShuffleSource>();
      for (const { map, bucket } of segments) {
        const { id: executorId, address } = findOutput(id, map);
        if (!sources.has(executorId)) sources.set(executorId, { id, executorId, address, maps: [], buckets: [] });
        sources.get(executorId)!.maps.push(map);
        sources.get(executorId)!.buckets.push(bucket);
      }
      return [...sources.values()];
    },
  };
  const parts = inputs.map(({ vertex, partition, version }): TaskPart => {
    const node = vertex as Node;
    const { id, name, storage } = node;
    if (version !== undefined) return { id, name, partition, storage, parents: [] };
    owners.set(id, node);
    const parents = node.parents(partition).map((parent) => indexes.get(`${parent.vertex.id}:${parent.partition}`)!);
    return { id, name, partition, storage, parents, operator: node.operator(partition, placement) };
  });
  return { parts, owners };
}
