import { types } from 'node:util';
import type { Row } from 'shoal';
import { MAX_CLASSES, nameOf } from '../labels.js';
import { hashText } from './hash.js';

/** The count, the mean and the sum of squared deviations from it, which merge without cancellation (Chan et al.). */
export interface Moments {
  count: number;
  mean: number;
  squares: number;
}

/** What one pass learns of a column. It has a bounded size, and merges. */
export interface ColumnStatistics {
  /** Of the values that are not missing. */
  count: number;
  numbers: Moments;
  infinite: number;
  /** Texts such as `n/a`, which are missing values if all the others are numbers. */
  placeholders: number;
  /** One for each position, while every value is a list of numbers of one length. */
  lists: Moments[] | undefined;
  listCount: number;
  /** Objects, and lists that are no vectors. */
  nested: number;
  /** The distinct values by name, until there are too many. */
  names: Set<string> | undefined;
  /** The smallest hashes of the names, from which their number is estimated. */
  smallest: number[];
}

/** The rows that have a label, and their columns. */
export interface TableStatistics {
  rows: number;
  unlabelled: number;
  columns: ColumnStatistics[];
}

/** With this many hashes the estimate is exact below it, and within about 2% above. */
const SKETCH_SIZE = 2048;
/** A number in quotes. With a leading zero or more digits it would be a code. */
const QUANTITY = /^\s*[+-]?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]?\d\d?)?\s*$/i;
/** The most categories that are one-hot encoded. */
const MAX_CATEGORIES = 100;

/** A cell of a row, or `null` if it is absent, blank or NaN. */
export function cellOf(row: Row, name: string): unknown {
  const value = Object.hasOwn(row, name) ? row[name] : null;
  return value === undefined || Number.isNaN(value) || (typeof value === 'string' && value.trim() === '')
    ? null
    : value;
}

/** A number, boolean or date as a number. Anything else is `undefined`. */
export function quantityOf(value: unknown): number | undefined {
  if (typeof value === 'number') return value;
  return typeof value === 'boolean' || types.isDate(value) ? Number(value) : undefined;
}

/** Whether a value is a text that stands in for a number. */
export function isPlaceholder(value: unknown): boolean {
  return typeof value === 'string' && /^\s*(n\/?a|#n\/a|nan|null|none|[?-])\s*$/i.test(value);
}

/** Whether a value is an array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

const noMoments = (): Moments => ({ count: 0, mean: 0, squares: 0 });

/** Statistics of the columns `names`, of which the first is the label. In those that are `named`, values count both as names and, where they can, as numbers. */
export function summarise(rows: Iterable<Row>, names: readonly string[], named: readonly boolean[]): TableStatistics {
  const columns = names.map((): ColumnStatistics => ({
    count: 0,
    numbers: noMoments(),
    infinite: 0,
    placeholders: 0,
    lists: undefined,
    listCount: 0,
    nested: 0,
    names: new Set(),
    smallest: [],
  }));
  const table = { rows: 0, unlabelled: 0, columns };
  for (const row of rows) {
    if (!hasLabel(row, names[0])) table.unlabelled++;
    else {
      table.rows++;
      for (let index = 0; index < names.length; index++) {
        const value = cellOf(row, names[index]);
        if (value !== null) observe(columns[index], value, named[index], index === 0 ? MAX_CLASSES : MAX_CATEGORIES);
      }
    }
  }
  return table;
}

/** Whether a row can be trained on. */
export function hasLabel(row: Row, label: string): boolean {
  return typeof row === 'object' && row !== null && cellOf(row, label) !== null;
}

function observe(column: ColumnStatistics, value: unknown, named: boolean, maxNames: number): void {
  column.count++;
  const quantity = quantityOf(value);
  if (quantity !== undefined) {
    if (Number.isFinite(quantity)) add(column.numbers, quantity);
    else column.infinite++;
    if (!named) return;
  } else if (typeof value === 'object') return observeNested(column, value);
  else if (named && isPlaceholder(value)) column.placeholders++;
  else if (named && typeof value === 'string' && QUANTITY.test(value)) add(column.numbers, Number(value));
  const name = nameOf(value);
  if (column.names?.has(name)) return;
  if (column.names && column.names.add(name).size > maxNames) column.names = undefined;
  insert(column.smallest, hashText(name));
}

function observeNested(column: ColumnStatistics, value: unknown): void {
  const list = isList(value) ? Array.from(value) : undefined;
  if (list?.every((item) => item === null || typeof item === 'number')) {
    column.lists ??= list.map(noMoments);
    if (list.length === column.lists.length) {
      column.listCount++;
      for (const [index, item] of list.entries())
        if (item !== null && Number.isFinite(item)) add(column.lists[index], item);
      return;
    }
  }
  column.nested++;
}

function add(moments: Moments, value: number): void {
  const step = value - moments.mean;
  moments.mean += step / ++moments.count;
  moments.squares += step * (value - moments.mean);
}

function insert(sorted: number[], hash: number): void {
  if (sorted.length === SKETCH_SIZE && hash >= sorted[SKETCH_SIZE - 1]) return;
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < hash) low = middle + 1;
    else high = middle;
  }
  if (sorted[low] === hash) return;
  sorted.splice(low, 0, hash);
  if (sorted.length > SKETCH_SIZE) sorted.pop();
}

/** About how many distinct values a column has: if n hashes are spread evenly, the k-th smallest is near k / n. */
export function distinctCount({ smallest }: ColumnStatistics): number {
  return smallest.length < SKETCH_SIZE ? smallest.length : ((SKETCH_SIZE - 1) * 2 ** 32) / smallest[SKETCH_SIZE - 1];
}

/** The statistics of the rows of both. */
export function mergeStatistics(a: TableStatistics, b: TableStatistics): TableStatistics {
  const columns = a.columns.map((left, index): ColumnStatistics => {
    const right = b.columns[index];
    const names = left.names && right.names && new Set([...left.names, ...right.names]);
    const uneven = left.lists && right.lists && left.lists.length !== right.lists.length;
    return {
      count: left.count + right.count,
      numbers: mergeMoments(left.numbers, right.numbers),
      infinite: left.infinite + right.infinite,
      placeholders: left.placeholders + right.placeholders,
      lists: left.lists?.map((moments, at) => mergeMoments(moments, right.lists?.[at] ?? noMoments())) ?? right.lists,
      listCount: left.listCount + right.listCount,
      nested: left.nested + right.nested + (uneven ? 1 : 0),
      names: names && names.size <= (index === 0 ? MAX_CLASSES : MAX_CATEGORIES) ? names : undefined,
      smallest: [...new Set([...left.smallest, ...right.smallest])].sort((x, y) => x - y).slice(0, SKETCH_SIZE),
    };
  });
  return { rows: a.rows + b.rows, unlabelled: a.unlabelled + b.unlabelled, columns };
}

function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.count === 0 || b.count === 0) return a.count === 0 ? b : a;
  const count = a.count + b.count;
  const step = b.mean - a.mean;
  return {
    count,
    mean: a.mean + (step * b.count) / count,
    squares: a.squares + b.squares + (step * step * a.count * b.count) / count,
  };
}
