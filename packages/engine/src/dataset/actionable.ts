import { pack, STAYS, unpack } from '../closure/index.js';
import type { Context } from '../context.js';
import type { Driver } from '../driver/driver.js';
import type { Ordered } from '../keys/compare.js';
import type { Operator } from '../operators/index.js';
import type { Pair } from '../operators/narrow.js';
import { firstPairs, notPromise } from '../operators/summaries.js';
import { saveCsv, saveJsonLines, saveParquet, type CsvSaveOptions } from '../sinks/save.js';
import type { Payload } from '../transport/messages.js';
import type { Broadcast } from '../variables/broadcast.js';
import { collect, emptyError, iterate, stats, take, type Stats } from './actions.js';
import type { Dataset } from './dataset.js';
import { requireCount, requireThat } from '../limits.js';
import type { Node } from './node.js';
import type { Plan } from './plan.js';
import type { SaveOptions } from './save-parts.js';
import { allReduce, treeValues } from './trees.js';

/** Combines two values. It may change and return the first. */
export type Combine<T, V = T> = (total: T, value: V) => T;

const fold = <T>(values: T[], combine: Combine<T>): T =>
  values.reduce((total, value) => notPromise(combine(total, value)));

/**
 * The actions of a `Dataset`, which run jobs. Rows combine in their order, so a function need only be associative,
 * and the same partitions always give the same answer.
 */
export abstract class Actionable<T> implements AsyncIterable<T> {
  /** @internal */
  readonly [STAYS] = 'a Dataset; collect it and broadcast the rows, or join with it';
  /** @internal */
  protected readonly driver: Driver;

  /** @internal */
  constructor(
    readonly context: Context,
    /** @internal */ protected readonly plan: Plan,
  ) {
    this.driver = plan.driver;
  }

  /** May list files or run a job to find out. */
  async getNumPartitions(): Promise<number> {
    return (await this.plan.resolve()).partitions;
  }

  /** All the rows, in order, up to the context's `maxResultSize`. */
  async collect(): Promise<T[]> {
    return collect(this.driver, await this.plan.resolve(), 'collect');
  }

  /** The rows in order, however many there are. */
  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    yield* iterate<T>(this.driver, await this.plan.resolve(), this.context.parallelism);
  }

  /** The number of rows. */
  async count(): Promise<number> {
    return (await this.run<number>('count', { kind: 'count' })).reduce((total, count) => total + count, 0);
  }

  /** The first rows, computing little more than those. */
  async take(count: number): Promise<T[]> {
    return take(this.driver, await this.plan.resolve(), requireCount(count, 'The count given to take', 0));
  }

  /** Prints the first rows as a table, with cells cut to `width` characters. */
  async show(count = 20, width = 40): Promise<void> {
    requireCount(count, 'The count given to show', 0);
    requireCount(width, 'The width given to show', 2);
    const [rows, { formatTable }] = await Promise.all([this.take(count + 1), import('./show.js')]);
    console.log(formatTable(rows, count, width));
  }

  /** The first row. Fails if there is none. */
  async first(): Promise<T> {
    return this.some('first', await this.take(1))[0];
  }

  /** Whether there is no row. */
  async isEmpty(): Promise<boolean> {
    return (await this.take(1)).length === 0;
  }

  /** The largest rows, largest first, by themselves or by a key. */
  top(count: number, key?: (row: T) => Ordered): Promise<T[]> {
    return this.best('top', count, key, -1);
  }

  /** The smallest rows, smallest first. */
  takeOrdered(count: number, key?: (row: T) => Ordered): Promise<T[]> {
    return this.best('takeOrdered', count, key, 1);
  }

  /** The largest row. Fails if there is none. */
  async max(key?: (row: T) => Ordered): Promise<T> {
    return this.some('max', await this.best('max', 1, key, -1))[0];
  }

  /** The smallest row. Fails if there is none. */
  async min(key?: (row: T) => Ordered): Promise<T> {
    return this.some('min', await this.best('min', 1, key, 1))[0];
  }

  /** Combines all the rows. Fails if there are none. */
  reduce(combine: Combine<T>): Promise<T> {
    return this.reduceAs('reduce', combine, 1);
  }

  /** As `reduce`, but executors combine the partitions' results in `depth` levels before the driver gets them. */
  treeReduce(combine: Combine<T>, depth = 2): Promise<T> {
    return this.reduceAs('treeReduce', combine, depth);
  }

  /** As `reduce`, starting each partition and the final total from a copy of `zero`. */
  fold(zero: T, combine: Combine<T>): Promise<T> {
    return this.aggregateAs('fold', zero, combine, combine, 1);
  }

  /** Adds each partition's rows to a copy of `zero` with `seqOp`, and combines the results with `combOp`. */
  aggregate<U>(zero: U, seqOp: Combine<U, T>, combOp: Combine<U>): Promise<U> {
    return this.aggregateAs('aggregate', zero, seqOp, combOp, 1);
  }

  /** As `aggregate`, in `depth` levels. */
  treeAggregate<U>(zero: U, seqOp: Combine<U, T>, combOp: Combine<U>, depth = 2): Promise<U> {
    return this.aggregateAs('treeAggregate', zero, seqOp, combOp, depth);
  }

  /**
   * Combines all the rows between the executors, applies `finish`, and leaves the result on every executor. The driver
   * fetches one copy, from which it can be had again whichever executors die.
   */
  async allReduce<U = T>(combine: Combine<T>, finish?: (total: T) => U): Promise<Broadcast<U>> {
    const [fn, last] = [this.ship(combine, 'allReduce'), finish && this.ship(finish, 'allReduce')];
    return allReduce(this.driver, await this.piped('allReduce', { kind: 'reduce', fn, ownsRows: false }), fn, last);
  }

  /** The count, sum, mean, spread and range of numbers, in one pass. */
  async stats(this: Actionable<number>): Promise<Stats> {
    return stats(this.driver, await this.plan.resolve());
  }

  /** 0 if there are no rows. */
  async sum(this: Actionable<number>): Promise<number> {
    return (await this.stats()).sum;
  }

  /** NaN if there are no rows. */
  async mean(this: Actionable<number>): Promise<number> {
    return (await this.stats()).mean;
  }

  /** Calls `fn` for each row, on the executors. It may be async. */
  async foreach(fn: (row: T) => unknown): Promise<void> {
    const called = await this.piped('foreach', { kind: 'map', fn: this.ship(fn, 'foreach'), over: 'row' });
    await collect(this.driver, called.pipe('foreach', { kind: 'count' }));
  }

  /** Calls `fn` for each partition, on the executors. It may be async. */
  async foreachPartition(fn: (rows: IterableIterator<T>) => unknown): Promise<void> {
    const payload = this.ship(fn, 'foreachPartition');
    await this.run('foreachPartition', { kind: 'mapPartitions', fn: payload, indexed: false, discard: true });
  }

  /** Writes a folder of CSV files from objects or arrays. Text that a spreadsheet would run as a formula stays text. */
  saveAsCsv(this: Dataset<T>, folder: string, options: CsvSaveOptions = {}): Promise<void> {
    return saveCsv(this, folder, options);
  }

  /** Writes a folder of JSON Lines files. */
  saveAsJsonLines(this: Dataset<T>, folder: string, options: SaveOptions = {}): Promise<void> {
    return saveJsonLines(this, folder, options);
  }

  /** Writes a folder of Parquet files from objects. One pass finds the columns' types, and a second writes. */
  saveAsParquet(this: Dataset<T>, folder: string, options: SaveOptions = {}): Promise<void> {
    return saveParquet(this, folder, options);
  }

  /** Captures a user's function as it is now. @internal */
  protected ship(fn: unknown, method: string): Payload {
    requireThat(typeof fn === 'function', `The argument of ${method}`, 'a function', fn);
    return this.driver.shipping.ship(fn, `the function given to ${method}`);
  }

  private async piped(name: string, operator: Operator): Promise<Node> {
    return (await this.plan.resolve()).pipe(name, operator);
  }

  private async run<U>(name: string, operator: Operator): Promise<U[]> {
    return collect(this.driver, await this.piped(name, operator));
  }

  private some<U>(action: string, rows: U[]): U[] {
    if (rows.length === 0) throw emptyError(action);
    return rows;
  }

  private async best(name: string, count: number, key: ((row: T) => Ordered) | undefined, sign: number): Promise<T[]> {
    const limit = requireCount(count, `The count given to ${name}`, 0);
    if (limit === 0) return [];
    const keyed = await this.piped(name, { kind: 'map', fn: this.ship(key ?? ((row: T) => row), name), over: 'key' });
    const pairs = await collect<Pair>(this.driver, keyed.pipe(name, { kind: 'best', limit, sign }));
    return firstPairs(pairs, limit, sign).map(([, row]) => row as T);
  }

  private async reduceAs(name: string, combine: Combine<T>, depth: number): Promise<T> {
    const fn = this.ship(combine, name);
    const values = await this.piped(name, { kind: 'reduce', fn, ownsRows: false });
    return fold(this.some(name, await treeValues<T>(this.driver, values, fn, requireCount(depth, 'depth'))), combine);
  }

  private async aggregateAs<U>(
    name: string,
    zero: U,
    seqOp: Combine<U, T>,
    combOp: Combine<U>,
    depth: number,
  ): Promise<U> {
    const what = `the zero given to ${name}`;
    const start = unpack(pack(zero, what).bytes) as U;
    const operator = {
      kind: 'aggregate',
      zero: this.driver.shipping.ship(zero, what),
      fn: this.ship(seqOp, name),
    } as const;
    // At depth 1 only the driver combines, so `combOp` need not be able to travel.
    const merge = requireCount(depth, 'depth') > 1 ? this.ship(combOp, name) : operator.fn;
    return fold([start, ...(await treeValues<U>(this.driver, await this.piped(name, operator), merge, depth))], combOp);
  }
}
