import { ShoalError } from 'shoal';
import type { ColumnEncoding, DataDescription, Task } from '../description.js';
import { checkClasses, guessTask, sortNames } from '../labels.js';
import { distinctCount, type ColumnStatistics, type Moments } from './statistics.js';

const BUCKETS = 256;
/** A text column is an identifier if this share of its values are distinct, and there are enough to tell. */
const IDENTIFIER_SHARE = 0.9;
const IDENTIFIER_MIN_ROWS = 10;

/** How a column becomes features, or the reason to leave it out. */
export function fitColumn(
  column: string,
  found: ColumnStatistics,
  asked: 'hashed' | 'text' | undefined,
): ColumnEncoding | string {
  const { count, numbers, lists } = found;
  if (count === found.infinite) return 'it has no values';
  if (found.nested > 0 || (lists && (found.listCount < count || lists.length === 0))) {
    return 'it holds objects, or lists that are not numbers of one length';
  }
  if (lists) {
    const scales = lists.map(scaleOf);
    return {
      kind: 'vector',
      column,
      means: scales.map(({ mean }) => mean),
      deviations: scales.map(({ deviation }) => deviation),
    };
  }
  if (asked === 'hashed') return { kind: 'hashed', column, buckets: BUCKETS };
  if (asked === undefined && numbers.count > 0 && numbers.count + found.infinite + found.placeholders === count) {
    if (numbersRows(column, numbers)) return 'it only numbers the rows';
    return Number.isFinite(numbers.squares)
      ? { kind: 'number', column, ...scaleOf(numbers) }
      : 'its numbers are too large to square';
  }
  if (count >= IDENTIFIER_MIN_ROWS && distinctCount(found) >= IDENTIFIER_SHARE * count) {
    return 'nearly every row has a different value. If it is free text, the hash option uses its words';
  }
  return found.names
    ? { kind: 'oneHot', column, categories: sortNames(found.names) }
    : { kind: 'hashed', column, buckets: BUCKETS };
}

/**
 * Whether a column is named like an index and has the spread of consecutive numbers. In a file that is sorted by its
 * label, such a column gives the label away.
 */
function numbersRows(column: string, { count, squares }: Moments): boolean {
  const named =
    /^(column1|unnamed: 0|index|row[ _]?(id|names?)|__index_level_0__)$|(^|[ _.])id$/i.test(column) ||
    /[a-z]I[dD]$/.test(column);
  return named && count >= IDENTIFIER_MIN_ROWS && Math.abs(squares / ((count ** 3 - count) / 12) - 1) < 1e-9;
}

/** Rounded far above the noise of summation, so that the features do not depend on how the rows were partitioned. */
function scaleOf({ count, mean, squares }: Moments): { mean: number; deviation: number } {
  const deviation = Math.sqrt(squares / count);
  if (!(deviation > 0)) return { mean, deviation: 1 };
  const unit = 2 ** (Math.round(Math.log2(deviation) + 0.123) - 24);
  return { mean: Math.round(mean / unit) * unit + 0, deviation: Math.round(deviation / unit) * unit };
}

/** The task and classes that a label column gives. */
export function fitLabel(
  found: ColumnStatistics,
  asked: Task | undefined,
  where: string,
): Pick<DataDescription, 'task' | 'classes' | 'target'> {
  if (found.nested > 0 || found.lists)
    throw new ShoalError('BAD_INPUT', `${where} holds lists or objects, which cannot be labels.`);
  if (found.infinite > 0) throw new ShoalError('BAD_INPUT', `${where} holds an infinite number.`);
  const names = found.names && sortNames(found.names);
  const numeric = found.numbers.count === found.count;
  const booleans = names?.every((name) => name === 'true' || name === 'false');
  const task = asked ?? (numeric && !booleans ? guessTask(names?.map(Number), found.count) : 'classification');
  if (task === 'regression') {
    if (numeric) return { task, target: scaleOf(found.numbers) };
    const example = names?.find((name) => Number.isNaN(Number(name)));
    throw new ShoalError(
      'BAD_INPUT',
      `${where} holds text${example ? ` such as '${example}'` : ''}, but regression needs numbers.`,
    );
  }
  if (asked === undefined && found.count > 20 && distinctCount(found) >= IDENTIFIER_SHARE * found.count) {
    throw new ShoalError(
      'BAD_INPUT',
      `${where} is text with a different value in nearly every row, so it has no classes to learn.`,
    );
  }
  return { task, classes: checkClasses(names, where) };
}
