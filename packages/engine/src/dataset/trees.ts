// Combining one value a partition on the executors. Neighbours combine in order, so the result depends only on the
// number of partitions.
import { MAX_ENCLOSED_BYTES } from '../driver/driver-blocks.js';
import type { Driver } from '../driver/driver.js';
import type { Result } from '../driver/job.js';
import { MAX_INLINE_BYTES, type Payload } from '../transport/messages.js';
import { DriverBroadcast, type Broadcast } from '../variables/broadcast.js';
import { collect, emptyError } from './actions.js';
import { Node } from './node.js';

const ALL_REDUCE_FAN_IN = 4;

/** The levels of a tree, whose shuffles no later job can use. */
class Tree {
  private readonly writers: Node[] = [];

  constructor(
    private readonly driver: Driver,
    public top: Node,
    private readonly fn: Payload,
  ) {}

  addLevel(fanIn: number): void {
    const writer = this.top.pipe(this.top.name, { kind: 'writeValue' });
    const reader = new Node({
      name: writer.name,
      partitions: Math.ceil(writer.partitions / fanIn),
      shuffle: writer,
      operator(group, placement) {
        const length = Math.min(fanIn, writer.partitions - group * fanIn);
        const maps = Array.from({ length }, (_, i) => group * fanIn + i);
        const values = maps.map(
          (map) =>
            writer.handed[map] ?? {
              source: placement.sourcesOf(writer, [{ map, bucket: 0 }])[0],
              map,
              size: writer.rowCounts[map],
            },
        );
        return { kind: 'readValues', values };
      },
    });
    this.top = reader.pipe(writer.name, { kind: 'reduce', fn: this.fn, ownsRows: true });
    this.writers.push(writer);
  }

  release(): void {
    for (const { id } of this.writers) this.driver.lifetimes.release(id);
  }
}

/** Combines until the values are few enough for the driver, and gives those. */
export async function treeValues<T>(driver: Driver, values: Node, fn: Payload, depth: number): Promise<T[]> {
  const fanIn = Math.max(2, Math.ceil(values.partitions ** (1 / depth)));
  const tree = new Tree(driver, values, fn);
  // A level is worth its stage only if it spares the driver more values than a task of it reads.
  while (tree.top.partitions > fanIn + Math.ceil(tree.top.partitions / fanIn)) tree.addLevel(fanIn);
  return collect<T>(driver, tree.top).finally(() => tree.release());
}

/** Combines to one value on one executor, from which the others and the driver fetch it. */
export async function allReduce<T>(driver: Driver, values: Node, fn: Payload, finish?: Payload): Promise<Broadcast<T>> {
  const tree = new Tree(driver, values, fn);
  // One partition is shuffled too if there is a `finish`, which may change its argument and so needs a copy.
  if (finish) tree.addLevel(ALL_REDUCE_FAN_IN);
  while (tree.top.partitions > 1) tree.addLevel(ALL_REDUCE_FAN_IN);
  const root = finish ? tree.top.pipe('allReduce', { kind: 'map', fn: finish, over: 'row' }) : tree.top;
  const [result] = await driver.jobs.run(root, { name: 'allReduce', mode: 'value' }).finally(() => tree.release());
  if (!result) throw emptyError('allReduce');

  const { bytes, origin } = result as Extract<Result, { bytes: unknown }>;
  const block = driver.blocks.share(bytes, origin);
  if (block.size > MAX_ENCLOSED_BYTES) driver.pool.sendAll({ kind: 'prefetch', payload: block });
  return new DriverBroadcast(driver, block, block.size > MAX_INLINE_BYTES);
}
