import { nextId } from '../driver/shipping.js';
import type { Operator } from '../operators/index.js';
import type { ShuffleSource } from '../operators/scope.js';
import type { Routing } from '../operators/shuffle.js';
import type { Part, Vertex } from '../scheduler/messages.js';
import type { StorageLevel } from '../storage/partition-cache.js';

/** One bucket of one map output. */
export interface Segment {
  map: number;
  bucket: number;
}

/** What is known only when a task is sent to a slot. */
export interface Placement {
  sourcesOf(writer: Node, segments: readonly Segment[]): ShuffleSource[];
  /** The version of a state in that slot, or undefined if the task builds it. */
  versionOf(node: Node, partition: number): number | undefined;
  /** Lets the task report accumulator updates for something other than its datasets. */
  countFor(owner: { id: number }): void;
}

/** Says that each key's rows are all in the partition that `routing` gives it. */
export interface Partitioner {
  routing: Routing;
  partitions: number;
}

/** Told how each job that needed its dataset ended. The action waits for it. */
export type Watcher = (succeeded: boolean) => void | Promise<void>;

export interface NodeSpec {
  name: string;
  partitions: number;
  /** The datasets that `parents` draws on. */
  from?: readonly Node[];
  /** Default: the same partition of each of `from`. */
  parents?: (partition: number) => readonly Part<Node>[];
  shuffle?: Node;
  operator: Operator | ((partition: number, placement: Placement) => Operator);
  partitioner?: Partitioner;
  isState?: boolean;
  watcher?: Watcher;
}

/** A dataset whose partitions are known: how many there are, what each depends on, and how each is computed. */
export class Node implements Vertex {
  readonly id = nextId();
  readonly name: string;
  readonly partitions: number;
  readonly shuffle: Node | undefined;
  readonly partitioner: Partitioner | undefined;
  /** Its own and those of all its ancestors. */
  readonly watchers: readonly Watcher[];
  /** For the writer of a shuffle: how many rows each partition wrote. For `writeValue`, how many bytes. */
  readonly rowCounts: number[] = [];
  /** For a level of a tree: the values that were small enough to come to the driver. */
  readonly handed: (Uint8Array | undefined)[] = [];
  storage: StorageLevel | undefined;
  /** What `setName` gave this dataset, or else the nearest one that it comes from. */
  label: string | undefined;

  constructor(private readonly spec: NodeSpec) {
    ({ name: this.name, partitions: this.partitions, shuffle: this.shuffle, partitioner: this.partitioner } = spec);
    const inherited = [...(spec.from ?? []), ...(spec.shuffle ? [spec.shuffle] : [])].flatMap((node) => node.watchers);
    this.label = (spec.from?.find((node) => node.label !== undefined) ?? spec.shuffle)?.label;
    this.watchers = [...new Set(spec.watcher ? [...inherited, spec.watcher] : inherited)];
  }

  get keeps(): Vertex['keeps'] {
    return this.spec.isState ? 'state' : this.storage && 'cache';
  }

  parents(partition: number): readonly Part<Node>[] {
    const { parents, from = [] } = this.spec;
    return parents ? parents(partition) : from.map((vertex) => ({ vertex, partition }));
  }

  operator(partition: number, placement: Placement): Operator {
    const { operator } = this.spec;
    return typeof operator === 'function' ? operator(partition, placement) : operator;
  }

  /** Takes the rows that a map task gave. */
  noteOutput(partition: number, [count, handed]: [number, Uint8Array?]): void {
    this.rowCounts[partition] = count;
    this.handed[partition] = handed;
  }

  /** A dataset whose partitions are each computed from the same partition of this one. */
  pipe(name: string, operator: NodeSpec['operator'], keys: 'kept' | 'changed' = 'changed'): Node {
    const partitioner = keys === 'kept' ? this.partitioner : undefined;
    return new Node({ name, partitions: this.partitions, from: [this], operator, partitioner });
  }
}
