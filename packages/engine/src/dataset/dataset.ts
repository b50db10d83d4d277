import type { Ordered } from '../keys/compare.js';
import type { CombinerSpec } from '../operators/combine.js';
import type { Operator } from '../operators/index.js';
import type { ResidentOptions } from '../operators/resident.js';
import type { StorageLevel } from '../storage/partition-cache.js';
import { checkOptionNames } from '../option-names.js';
import { writeText } from '../sinks/text-file.js';
import type { Combine } from './actionable.js';
import { checkpointed } from './checkpoint.js';
import { requireCount, requireThat } from '../limits.js';
import { Mappable, seedOr, type Item, type Later } from './mappable.js';
import { coalesced } from './narrow-nodes.js';
import type { Plan } from './plan.js';
import { ResidentLog, type Resident } from './resident.js';
import { saveParts, type SaveOptions } from './save-parts.js';
import { balanced, byKey, combined, partitioned, shuffled, sorted } from './shuffle-nodes.js';

type Pairs<K, V> = Dataset<readonly [K, V]>;

/** How `repartition` deals the rows. */
export interface RepartitionOptions {
  /** `'balanced'`, the default, sends row i to partition i mod n. `'random'` draws a partition for each row. */
  method?: 'balanced' | 'random';
  seed?: number;
}

const countOr = (partitions: number | undefined): number | undefined =>
  partitions === undefined ? undefined : requireCount(partitions, 'partitions');

/**
 * A lazy collection of rows in partitions, like Spark's RDD. A transformation captures its function at the call and
 * runs nothing. Pairs are `[key, value]`, and keys compare by value.
 */
export class Dataset<T> extends Mappable<T> {
  /** Merges neighbouring partitions, keeping the order. Only with `shuffle` can their number grow. */
  coalesce(partitions: number, shuffle = false): Dataset<T> {
    requireCount(partitions, 'partitions');
    return shuffle
      ? this.repartition(partitions)
      : this.derive('coalesce', [], (parent) => coalesced(parent, partitions));
  }

  /** Shuffles the rows into `partitions`, whose sizes by default differ by at most one. */
  repartition(partitions: number, options: RepartitionOptions = {}): Dataset<T> {
    checkOptionNames('repartition', options, ['method', 'seed']);
    const { method = 'balanced', seed } = options;
    requireCount(partitions, 'partitions');
    requireThat(method === 'balanced' || method === 'random', 'method', "'balanced' or 'random'", method);
    if (method === 'balanced') return this.derive('repartition', [], (parent) => balanced(parent, partitions));
    const routing = { kind: 'random', seed: seedOr(seed) } as const;
    return this.derive('repartition', [], (parent) => shuffled(parent, 'repartition', routing, partitions));
  }

  /** Each value once. */
  distinct(partitions?: number): Dataset<T> {
    return this.marked()
      .combine<T, null>(
        'distinct',
        this.reducer('distinct', () => null),
        partitions,
      )
      .keys();
  }

  /** The values that are in both datasets, once each. */
  intersection(other: Dataset<T>, partitions?: number): Dataset<T> {
    return this.marked()
      .cogroup(other.marked(), partitions)
      .filter(([, [left, right]]) => left.length > 0 && right.length > 0)
      .keys();
  }

  /** The rows whose value is not in `other`. */
  subtract(other: Dataset<T>, partitions?: number): Dataset<T> {
    return this.marked()
      .cogroup(other.marked(), partitions)
      .flatMap(([row, [left, right]]) => (right.length > 0 ? [] : left.map(() => row)));
  }

  /** A stable sort. The first action runs a job to choose each partition's range. */
  sortBy(key: (row: T) => Ordered, ascending = true, partitions?: number): Dataset<T> {
    return this.rowWise<[Ordered, T]>('sortBy', 'map', key, 'key').sortByKey(ascending, partitions).values();
  }

  /** The rows that have each key. */
  groupBy<K>(key: (row: T) => Later<K>, partitions?: number): Dataset<[K, T[]]> {
    return this.rowWise<[K, T]>('groupBy', 'map', key, 'key').groupByKey(partitions);
  }

  /** Pairs of a key and its row. */
  keyBy<K>(key: (row: T) => Later<K>): Dataset<[K, T]> {
    return this.rowWise('keyBy', 'map', key, 'key');
  }

  /** The key of each pair. */
  keys<K>(this: Pairs<K, unknown>): Dataset<K> {
    return this.pipe('keys', { kind: 'project', side: 0 });
  }

  /** The value of each pair. */
  values<V>(this: Pairs<unknown, V>): Dataset<V> {
    return this.pipe('values', { kind: 'project', side: 1 });
  }

  /** Changes values only, so the partitioning is kept. */
  mapValues<K, V, U>(this: Pairs<K, V>, fn: (value: V) => Later<U>): Dataset<[K, U]> {
    return this.rowWise('mapValues', 'map', fn, 'value');
  }

  /** Any number of values for each value, under the same key. */
  flatMapValues<K, V, U extends Item>(
    this: Pairs<K, V>,
    fn: (value: V) => Iterable<U> | PromiseLike<Iterable<U>>,
  ): Dataset<[K, U]> {
    return this.rowWise('flatMapValues', 'flatMap', fn, 'values');
  }

  /** Places pairs by their key's hash, or where `choose` says. Later operations by key then need no shuffle. */
  partitionBy<K, V>(this: Pairs<K, V>, partitions: number, choose?: (key: K) => number): Dataset<[K, V]> {
    const routing = choose
      ? ({ kind: 'custom', fn: this.ship(choose, 'partitionBy') } as const)
      : ({ kind: 'hash' } as const);
    const partitioner = { routing, partitions: requireCount(partitions, 'partitions') };
    return this.derive('partitionBy', [], (parent) =>
      partitioned(parent, 'partitionBy', partitioner).pipe('partitionBy', { kind: 'concat' }, 'kept'),
    );
  }

  /** A stable sort of pairs by key. */
  sortByKey<K extends Ordered, V>(this: Pairs<K, V>, ascending = true, partitions?: number): Dataset<[K, V]> {
    const [{ driver }, count] = [this, countOr(partitions)];
    return this.derive('sortByKey', [], (parent) => sorted(driver, parent, 'sortByKey', ascending ? 1 : -1, count));
  }

  /** Combines each key's values, before the shuffle as well as after. */
  reduceByKey<K, V>(this: Pairs<K, V>, combine: Combine<V>, partitions?: number): Dataset<[K, V]> {
    return this.combine('reduceByKey', this.reducer('reduceByKey', combine), partitions);
  }

  /** As `reduceByKey`, starting from a copy of `zero`. */
  foldByKey<K, V>(this: Pairs<K, V>, zero: V, combine: Combine<V>, partitions?: number): Dataset<[K, V]> {
    return this.aggregateByKey(zero, combine, combine, partitions);
  }

  /** As `aggregate`, for each key. */
  aggregateByKey<K, V, U>(
    this: Pairs<K, V>,
    zero: U,
    seqOp: Combine<U, V>,
    combOp: Combine<U>,
    partitions?: number,
  ): Dataset<[K, U]> {
    const name = 'aggregateByKey';
    const start = this.driver.shipping.ship(zero, `the zero given to ${name}`);
    return this.combine(name, { zero: start, add: this.ship(seqOp, name), merge: this.ship(combOp, name) }, partitions);
  }

  /** The general form: `create` starts a key's total from its first value, `add` adds one, `merge` joins two totals. */
  combineByKey<K, V, C>(
    this: Pairs<K, V>,
    create: (value: V) => C,
    add: Combine<C, V>,
    merge: Combine<C>,
    partitions?: number,
  ): Dataset<[K, C]> {
    const name = 'combineByKey';
    const spec = { create: this.ship(create, name), add: this.ship(add, name), merge: this.ship(merge, name) };
    return this.combine(name, spec, partitions);
  }

  /** Each key's values, in their order. Those of one key must fit in a slot's memory. */
  groupByKey<K, V>(this: Pairs<K, V>, partitions?: number): Dataset<[K, V[]]> {
    return this.together('groupByKey', [], { kind: 'group' }, partitions);
  }

  /** Each key of either dataset, with its values in each. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V[], W[]]]> {
    return this.together('cogroup', [other], { kind: 'cogroup' }, partitions);
  }

  /** Every pair of values that share a key. It is fastest with the smaller dataset as `other`. */
  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V, W]]> {
    return this.together('join', [other], { kind: 'join', left: false, right: false }, partitions);
  }

  /** As `join`, keeping this dataset's unmatched rows. */
  leftOuterJoin<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, partitions?: number): Dataset<[K, [V, W | undefined]]> {
    return this.together('leftOuterJoin', [other], { kind: 'join', left: true, right: false }, partitions);
  }

  /** As `join`, keeping the unmatched rows of `other`. */
  rightOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    partitions?: number,
  ): Dataset<[K, [V | undefined, W]]> {
    return this.together('rightOuterJoin', [other], { kind: 'join', left: false, right: true }, partitions);
  }

  /** As `join`, keeping the unmatched rows of both. */
  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    partitions?: number,
  ): Dataset<[K, [V | undefined, W | undefined]]> {
    return this.together('fullOuterJoin', [other], { kind: 'join', left: true, right: true }, partitions);
  }

  /** How often each value occurs. Values that are objects are told apart by value, but a `Map` finds them by identity. */
  async countByValue(): Promise<Map<T, number>> {
    const ones = this.map((row): [T, number] => [row, 1]);
    return new Map(await ones.reduceByKey((a, b) => a + b).collect());
  }

  /** How many pairs each key has. */
  countByKey<K>(this: Pairs<K, unknown>): Promise<Map<K, number>> {
    return this.keys().countByValue();
  }

  /** Writes a folder of text files, a line a row. Objects are written as JSON. */
  saveAsTextFile(folder: string, options: SaveOptions = {}): Promise<void> {
    checkOptionNames('saveAsTextFile', options, ['overwrite']);
    return saveParts(this, folder, { ...options, extension: '' }, (rows, file) => writeText(rows, file));
  }

  /** Keeps each partition where it is first computed. Functions must not change rows that are cached. */
  persist(level: StorageLevel = 'memoryAndDisk'): this {
    requireThat(
      ['memory', 'memoryAndDisk', 'disk'].includes(level),
      'level',
      "'memory', 'memoryAndDisk' or 'disk'",
      level,
    );
    this.plan.persist(level);
    return this;
  }

  /** `persist('memoryAndDisk')`. */
  cache(): this {
    return this.persist();
  }

  /** Frees what `persist` kept. */
  unpersist(): this {
    this.plan.persist(undefined);
    return this;
  }

  /** Has the next action write the rows to files that outlive executors, and then forget how they were made. */
  checkpoint(): this {
    this.plan.cutLineage(checkpointed.bind(undefined, this.driver));
    return this;
  }

  /** Gives each partition a state that stays in its slot, and is changed by steps. */
  resident<S, Snapshot>(options: ResidentOptions<T, S, Snapshot>): Resident<S> {
    checkOptionNames('resident', options, ['create', 'save', 'restore', 'dispose']);
    requireThat(typeof options.create === 'function', 'create', 'a function', options.create);
    requireThat(!options.save === !options.restore, '`save` and `restore`', 'given together', options);
    const payload = this.driver.shipping.ship(options, 'the functions given to resident');
    return new ResidentLog(this.plan, payload, options.save !== undefined, (plan) => this.datasetOf(plan));
  }

  /** Names the dataset in its lineage, and the jobs and stages that compute from it in events and on the dashboard. */
  setName(name: string): this {
    requireThat(typeof name === 'string' && name !== '', 'The name given to setName', 'some text', name);
    this.plan.setLabel(name);
    return this;
  }

  /** The lineage, a line for each step, latest first. It runs nothing. */
  toDebugString(): string {
    return this.plan.describe();
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Dataset: ${this.toDebugString().replaceAll('\n', '\n  ')}`;
  }

  /** @internal */
  protected datasetOf<U>(plan: Plan): Dataset<U> {
    return new Dataset(this.context, plan);
  }

  /** Each row as a key. */
  private marked(): Dataset<[T, null]> {
    return this.map((row): [T, null] => [row, null]);
  }

  private reducer(name: string, combine: unknown): CombinerSpec {
    const fn = this.ship(combine, name);
    return { add: fn, merge: fn };
  }

  private combine<K, C>(name: string, spec: CombinerSpec, partitions: number | undefined): Dataset<[K, C]> {
    const count = countOr(partitions);
    return this.derive(name, [], (parent) => combined(parent, name, spec, count));
  }

  private together<U>(name: string, others: Dataset<unknown>[], operator: Operator, partitions?: number): Dataset<U> {
    const count = countOr(partitions);
    return this.derive(name, others, (...nodes) => byKey(nodes, name, operator, count));
  }
}
