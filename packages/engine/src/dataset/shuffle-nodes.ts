// Datasets that need a shuffle.
import type { Driver } from '../driver/driver.js';
import type { CombinerSpec } from '../operators/combine.js';
import type { Operator } from '../operators/index.js';
import type { Pair } from '../operators/narrow.js';
import type { Routing } from '../operators/shuffle.js';
import { firstPairs } from '../operators/summaries.js';
import { compareKeys } from '../keys/compare.js';
import type { Payload } from '../transport/messages.js';
import { collect } from './actions.js';
import { Node, type NodeSpec, type Partitioner, type Segment } from './node.js';

const SAMPLES_PER_RANGE = 100;
const MAX_SAMPLES = 200_000;

/** A dataset whose partition `p` is the segments that `segmentsOf(p)` names. */
function readerOf(
  writer: Node,
  spec: Pick<NodeSpec, 'partitions' | 'partitioner'>,
  segmentsOf: (partition: number) => Segment[],
): Node {
  return new Node({
    ...spec,
    name: writer.name,
    shuffle: writer,
    operator: (partition, placement) => ({
      kind: 'readShuffle',
      sources: placement.sourcesOf(writer, segmentsOf(partition)),
    }),
  });
}

export function shuffled(
  parent: Node,
  name: string,
  routing: Routing,
  partitions: number,
  partitioner?: Partitioner,
): Node {
  const writer = parent.pipe(name, { kind: 'writeShuffle', routing, buckets: partitions });
  return readerOf(writer, { partitions, partitioner }, (bucket) =>
    Array.from({ length: writer.partitions }, (_, map) => ({ map, bucket })),
  );
}

/**
 * Sends row i of the whole dataset to partition i mod n, in one pass. Each map task deals from bucket 0; readers,
 * who by then know how many rows came before it, turn its buckets by that many.
 */
export function balanced(parent: Node, partitions: number): Node {
  const writer = parent.pipe('repartition', { kind: 'writeShuffle', routing: { kind: 'inTurn' }, buckets: partitions });
  return readerOf(writer, { partitions }, (partition) => {
    let turn = 0;
    return writer.rowCounts.map((rows, map) => {
      const bucket = (partition - turn + partitions) % partitions;
      turn = (turn + rows) % partitions;
      return { map, bucket };
    });
  });
}

/** As in Spark: the count that was asked for, or a partitioning that a parent already has, or as many as the largest. */
function partitionerFor(parents: readonly Node[], partitions: number | undefined): Partitioner {
  const most = Math.max(1, ...parents.map((parent) => parent.partitions));
  const [existing] = parents.flatMap((parent) => parent.partitioner ?? []).sort((a, b) => b.partitions - a.partitions);
  if (partitions === undefined && existing && existing.partitions * 10 > most) return existing;
  return { routing: { kind: 'hash' }, partitions: partitions ?? most };
}

function isPartitionedBy({ partitioner: has }: Node, wanted: Partitioner): boolean {
  if (has?.partitions !== wanted.partitions) return false;
  return has.routing === wanted.routing || (has.routing.kind === 'hash' && wanted.routing.kind === 'hash');
}

/** Shuffles the pairs, unless they already lie where they should. */
export function partitioned(parent: Node, name: string, partitioner: Partitioner): Node {
  if (isPartitionedBy(parent, partitioner)) return parent;
  return shuffled(parent, name, partitioner.routing, partitioner.partitions, partitioner);
}

export function combined(parent: Node, name: string, spec: CombinerSpec, partitions: number | undefined): Node {
  const partitioner = partitionerFor([parent], partitions);
  const partly = !isPartitionedBy(parent, partitioner);
  const input = partly ? partitioned(parent.pipe(name, { kind: 'combinePartly', spec }), name, partitioner) : parent;
  return input.pipe(name, { kind: 'combine', spec, partly }, 'kept');
}

/** Brings the same keys of all the parents together, for an operator that keeps the keys. */
export function byKey(
  parents: readonly Node[],
  name: string,
  operator: Operator,
  partitions: number | undefined,
): Node {
  const partitioner = partitionerFor(parents, partitions);
  const from = parents.map((parent) => partitioned(parent, name, partitioner));
  return new Node({ name, partitions: partitioner.partitions, from, operator, partitioner });
}

/** Keys that cut a sample of (key, weight) pairs into ranges of about equal weight. */
function boundsOf(sample: Pair[], ranges: number, sign: number): unknown[] {
  const total = sample.reduce((sum, [, weight]) => sum + (weight as number), 0);
  const bounds: unknown[] = [];
  let seen = 0;
  for (const [key, weight] of firstPairs(sample, sample.length, sign)) {
    seen += weight as number;
    const isDue = bounds.length < ranges - 1 && seen >= (total * (bounds.length + 1)) / ranges;
    if (isDue && (bounds.length === 0 || compareKeys(key, bounds.at(-1)) !== 0)) bounds.push(key);
  }
  return bounds;
}

/** Sorts pairs by key. It runs a job to choose the ranges. */
export async function sorted(driver: Driver, pairs: Node, name: string, sign: number, wanted?: number): Promise<Node> {
  const partitions = wanted ?? Math.max(1, pairs.partitions);
  const size = Math.ceil(Math.min(MAX_SAMPLES, SAMPLES_PER_RANGE * partitions * 3) / Math.max(1, pairs.partitions));
  const sample = partitions === 1 ? [] : await collect<Pair>(driver, pairs.pipe(name, { kind: 'sampleKeys', size }));
  const bounds: Payload = driver.shipping.ship(boundsOf(sample, partitions, sign), `the keys given to ${name}`);
  return shuffled(pairs, name, { kind: 'range', bounds, sign }, partitions).pipe(name, { kind: 'sort', sign });
}
