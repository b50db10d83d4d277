import { ShoalError } from '../errors.js';
import type { Parallelism, ReadOptions } from './source.js';

const MAX_SPLIT_BYTES = 32 * 2 ** 20;
/** Below this, another task costs more than it saves. */
const MIN_SPLIT_BYTES = 256 * 2 ** 10;

/** How many partitions `bytes` of input get. */
export function partitionCount(bytes: number, { partitions, parallelism }: ReadOptions & Parallelism): number {
  if (partitions !== undefined) {
    if (Number.isInteger(partitions) && partitions >= 1) return partitions;
    throw new ShoalError('INVALID_ARGUMENT', `partitions must be a whole number of at least 1, not ${partitions}.`);
  }
  const slots = Math.max(1, parallelism);
  // Whole waves of tasks, so that no slot idles through the last one.
  const waves = Math.ceil(bytes / MAX_SPLIT_BYTES / slots);
  return Math.max(1, Math.min(waves * slots, Math.floor(bytes / MIN_SPLIT_BYTES)));
}

/** The part of an item from `start` up to `end`. */
export interface Piece<T> {
  item: T;
  start: number;
  end: number;
}

/**
 * Lays items end to end and cuts them into partitions of about equal weight, in order. An item that is not divisible
 * goes whole to the partition that holds its middle. Empty partitions are kept only if their number was asked for.
 */
export function cut<T>(
  items: readonly T[],
  options: ReadOptions & Parallelism,
  bytesOf: (item: T) => number,
  divisible: (item: T) => boolean = () => false,
): Piece<T>[][] {
  const total = items.reduce((sum, item) => sum + bytesOf(item), 0);
  const count = partitionCount(total, options);
  const splits = Array.from({ length: count }, (): Piece<T>[] => []);
  const splitAt = (offset: number): number => Math.min(count - 1, Math.floor((offset * count) / (total || 1)));
  let offset = 0;
  for (const item of items) {
    const bytes = bytesOf(item);
    if (bytes === 0 || !divisible(item)) splits[splitAt(offset + bytes / 2)].push({ item, start: 0, end: bytes });
    else {
      for (let split = splitAt(offset), start = 0; start < bytes; split++) {
        const end = split === count - 1 ? bytes : Math.min(bytes, Math.ceil(((split + 1) * total) / count) - offset);
        if (end <= start) continue;
        splits[split].push({ item, start, end });
        start = end;
      }
    }
    offset += bytes;
  }
  const filled = splits.filter((pieces) => pieces.length > 0);
  return options.partitions === undefined && filled.length > 0 ? filled : splits;
}
