import { randomInt } from 'node:crypto';
import type { Operator } from '../operators/index.js';
import type { RowWise } from '../operators/narrow.js';
import { Actionable } from './actionable.js';
import { collect } from './actions.js';
import type { Dataset } from './dataset.js';
import { requireCount, requireThat } from '../limits.js';
import { cartesianOf, selected, unionOf, zipped } from './narrow-nodes.js';
import { Plan, type Build } from './plan.js';

/** Just `T`, as no value is a `[never]`. Naming a tuple makes TypeScript read `[word, 1]` as a pair and not an array. */
type Row<T> = T | [never];
export type Later<T> = Row<T> | PromiseLike<Row<T>>;
/** Any value, with the same effect on the items of an array that is returned. */
export type Item = [] | NonNullable<unknown> | null | undefined;
type Rows<T> = Iterable<T> | PromiseLike<Iterable<T>> | AsyncIterable<T>;

/** A seed is drawn once, so that a partition that is computed again has the same rows. */
export const seedOr = (seed: number | undefined): number =>
  seed === undefined ? randomInt(2 ** 32) : requireCount(seed, 'seed', 0);

/** The transformations of a `Dataset` that look at no key and need no shuffle. */
export abstract class Mappable<T> extends Actionable<T> {
  /** A row for each row. If `fn` is async, a partition's rows are awaited one after another. */
  map<U>(fn: (row: T) => Later<U>): Dataset<U> {
    return this.rowWise('map', 'map', fn, 'row');
  }

  /** The rows for which `test` is truthy. */
  filter<U extends T>(test: (row: T) => row is U): Dataset<U>;
  filter(test: (row: T) => unknown): Dataset<T>;
  filter(test: (row: T) => unknown): Dataset<T> {
    return this.rowWise('filter', 'filter', test, 'row');
  }

  /** Any number of rows for each row. */
  flatMap<U extends Item>(fn: (row: T) => Rows<U>): Dataset<U> {
    return this.rowWise('flatMap', 'flatMap', fn, 'row');
  }

  /** Turns each partition, given as an iterator that can be read once, into rows. */
  mapPartitions<U extends Item>(fn: (rows: IterableIterator<T>) => Rows<U>): Dataset<U> {
    return this.pipe('mapPartitions', this.overPartitions('mapPartitions', fn, false));
  }

  /** As `mapPartitions`, with the partition's index first. */
  mapPartitionsWithIndex<U extends Item>(fn: (index: number, rows: IterableIterator<T>) => Rows<U>): Dataset<U> {
    return this.pipe('mapPartitionsWithIndex', this.overPartitions('mapPartitionsWithIndex', fn, true));
  }

  /** Each partition as one array. */
  glom(): Dataset<T[]> {
    return this.pipe('glom', { kind: 'glom' });
  }

  /** This dataset's partitions, then the others'. Duplicates stay. */
  union<U = T>(...others: Dataset<U>[]): Dataset<T | U> {
    return this.derive('union', others, (...nodes) => unionOf(nodes));
  }

  /** Pairs rows by position. Both datasets need the same partitions, with the same number of rows in each. */
  zip<U>(other: Dataset<U>): Dataset<[T, U]> {
    return this.derive('zip', [other], (left, right) => zipped('zip', left, right, { kind: 'zip' }));
  }

  /** As `mapPartitions`, over the matching partitions of two datasets. */
  zipPartitions<U, V extends Item>(
    other: Dataset<U>,
    fn: (left: IterableIterator<T>, right: IterableIterator<U>) => Rows<V>,
  ): Dataset<V> {
    const operator = this.overPartitions('zipPartitions', fn, false);
    return this.derive('zipPartitions', [other], (left, right) => zipped('zipPartitions', left, right, operator));
  }

  /** Pairs each row with its position. The first action runs a job to count the partitions. */
  zipWithIndex(): Dataset<[T, number]> {
    const { driver } = this;
    return this.derive('zipWithIndex', [], async (parent) => {
      const allButLast = [...Array(parent.partitions).keys()].slice(0, -1);
      const counts = await collect<number>(driver, parent.pipe('count', { kind: 'count' }), 'zipWithIndex', allButLast);
      const firsts = [0];
      for (const count of counts) firsts.push(firsts.at(-1)! + count);
      return parent.pipe('zipWithIndex', (partition) => ({ kind: 'zipWithIndex', first: firsts[partition] }));
    });
  }

  /** Every pair of a row from each dataset. */
  cartesian<U>(other: Dataset<U>): Dataset<[T, U]> {
    return this.derive('cartesian', [other], cartesianOf);
  }

  /** Each row with probability `fraction` or, with replacement, that many times on average. */
  sample(withReplacement: boolean, fraction: number, seed?: number): Dataset<T> {
    requireThat(typeof withReplacement === 'boolean', 'withReplacement', 'true or false', withReplacement);
    const most = withReplacement ? Number.MAX_VALUE : 1;
    requireThat(
      fraction >= 0 && fraction <= most,
      'fraction',
      withReplacement ? 'at least 0' : 'from 0 to 1',
      fraction,
    );
    if (withReplacement) return this.pipe('sample', { kind: 'resample', seed: seedOr(seed), mean: fraction }, 'kept');
    return this.pipe('sample', { kind: 'sample', seed: seedOr(seed), low: 0, high: fraction }, 'kept');
  }

  /** Sends each row to exactly one of several datasets, with chances in proportion to the weights. */
  randomSplit(weights: readonly number[], seed?: number): Dataset<T>[] {
    const bounds = [0];
    for (const weight of weights) bounds.push(bounds.at(-1)! + weight);
    const total = bounds.at(-1)!;
    const isValid = weights.every((weight) => weight >= 0) && total > 0 && total < Infinity;
    requireThat(isValid, 'weights', 'numbers of at least 0 with a sum above 0', weights);
    const shared = { kind: 'sample', seed: seedOr(seed) } as const;
    return weights.map((_, i) =>
      this.pipe('randomSplit', { ...shared, low: bounds[i] / total, high: bounds[i + 1] / total }, 'kept'),
    );
  }

  /** Only the given partitions, in the given order. The others are not computed. */
  selectPartitions(indexes: readonly number[]): Dataset<T> {
    const chosen = [...indexes];
    return this.derive('selectPartitions', [], (parent) => selected(parent, chosen));
  }

  /** @internal */
  protected abstract datasetOf<U>(plan: Plan): Dataset<U>;

  /** @internal */
  protected derive<U>(name: string, others: readonly Dataset<unknown>[], build: Build): Dataset<U> {
    for (const other of others) requireThat(other instanceof Mappable, `The argument of ${name}`, 'a Dataset', other);
    return this.datasetOf(new Plan(this.driver, name, [this.plan, ...others.map(({ plan }) => plan)], build));
  }

  /** @internal */
  protected pipe<U>(name: string, operator: Operator, keys?: 'kept' | 'changed'): Dataset<U> {
    return this.derive(name, [], (parent) => parent.pipe(name, operator, keys));
  }

  /** @internal */
  protected rowWise<U>(
    name: string,
    kind: 'map' | 'filter' | 'flatMap',
    fn: unknown,
    over: RowWise['over'],
  ): Dataset<U> {
    const keepsKeys = kind === 'filter' || over === 'value' || over === 'values';
    return this.pipe(name, { kind, fn: this.ship(fn, name), over }, keepsKeys ? 'kept' : 'changed');
  }

  private overPartitions(name: string, fn: unknown, indexed: boolean): Operator {
    return { kind: 'mapPartitions', fn: this.ship(fn, name), indexed, discard: false };
  }
}
