import { inspect, types } from 'node:util';
import { ShoalError } from '../errors.js';

/** What can be put in order. Arrays compare item by item, so they sort by several fields. */
export type Ordered = number | bigint | string | boolean | Date | null | undefined | readonly Ordered[];

const LIST = 6;

function rankOf(key: unknown): number {
  if (key === null || key === undefined) return 0;
  if (typeof key === 'boolean') return 1;
  if (typeof key === 'number' || typeof key === 'bigint') return Number.isNaN(key) ? 3 : 2;
  if (typeof key === 'string') return 4;
  if (types.isDate(key)) return 5;
  if (Array.isArray(key) || types.isTypedArray(key)) return LIST;
  throw new ShoalError(
    'INVALID_ARGUMENT',
    `${inspect(key, { depth: 0, breakLength: Infinity })} has no order. Sort by a number, string, date or array of them.`,
  );
}

/** A total order: missing values, booleans, numbers, NaN, strings by UTF-16 code unit, dates, arrays. */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === 'number' && typeof b === 'number') {
    if (a < b) return -1;
    if (a > b) return 1;
  } else if (typeof a === 'string' && typeof b === 'string') {
    return a < b ? -1 : a === b ? 0 : 1;
  }
  const rank = rankOf(a);
  if (rank !== rankOf(b)) return rank - rankOf(b);
  if (rank === 0) return 0;
  if (rank !== LIST) return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
  const [left, right] = [a, b] as ArrayLike<unknown>[];
  for (let i = 0; i < left.length && i < right.length; i++) {
    const order = compareKeys(left[i], right[i]);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}
