import { ShoalError, type Row } from 'shoal';
import type { ColumnEncoding } from '../description.js';
import type { Example } from '../example.js';
import type { Unlabelled } from '../format.js';
import { classFinder, nameFinder, nameOf } from '../labels.js';
import { hashText } from './hash.js';
import { cellOf, hasLabel, isList, isPlaceholder, quantityOf } from './statistics.js';

/** All that is needed to turn the rows of one table into examples. */
export interface TableEncoding {
  /** The table, for messages. */
  name: string;
  /** By the names that this table has for them. */
  columns: ColumnEncoding[];
  label: string;
  classes: string[] | undefined;
}

const POOL_VALUES = 16 * 1024;

/** How many features a column becomes. */
export function widthOf(encoding: ColumnEncoding): number {
  if (encoding.kind === 'number') return 1;
  if (encoding.kind === 'vector') return encoding.means.length;
  return encoding.kind === 'oneHot' ? encoding.categories.length : encoding.buckets;
}

/** The examples of the rows that have a label. */
export function* encodeLabelled(rows: Iterable<Row>, table: TableEncoding): Generator<Example<Float32Array, number>> {
  const encode = featureEncoder(table);
  const where = `Column '${table.label}' of ${table.name}`;
  const labelOf = table.classes ? classFinder(table.classes, where) : (value: unknown) => targetOf(value, where);
  for (const row of rows) {
    if (hasLabel(row, table.label)) yield { features: encode(row), label: labelOf(row[table.label]) };
  }
}

/** The features of every row, with the cells of the columns `keep`. */
export function* encodeUnlabelled(
  rows: Iterable<Row>,
  table: TableEncoding,
  keep: readonly string[],
): Generator<Unlabelled> {
  const encode = featureEncoder(table);
  for (const row of rows) {
    if (typeof row !== 'object' || row === null || isList(row)) {
      throw new ShoalError(
        'BAD_INPUT',
        `${table.name} has the record ${nameOf(row).slice(0, 60)}, which is not an object.`,
      );
    }
    const features = encode(row);
    yield keep.length === 0
      ? { features }
      : { features, kept: Object.fromEntries(keep.map((name) => [name, cellOf(row, name)])) };
  }
}

function featureEncoder({ columns, name }: TableEncoding): (row: Row) => Float32Array {
  let width = 0;
  const steps = columns.map((encoding) => {
    const step = {
      column: encoding.column,
      offset: width,
      write: writerOf(encoding, `Column '${encoding.column}' of ${name}`),
    };
    width += widthOf(encoding);
    return step;
  });
  // Rows share buffers, since one of its own costs more than encoding a row.
  let pool = new Float32Array(0);
  let used = 0;
  return (row) => {
    if (used + width > pool.length) [pool, used] = [new Float32Array(Math.max(width, POOL_VALUES)), 0];
    for (const { column, offset, write } of steps) {
      const value = cellOf(row, column);
      // A missing value leaves zeros: the mean of a number, and no category or word.
      if (value !== null) write(value, pool, used + offset);
    }
    return pool.subarray(used, (used += width));
  };
}

function writerOf(encoding: ColumnEncoding, where: string): (value: unknown, into: Float32Array, at: number) => void {
  const standard = (value: unknown, mean: number, deviation: number): number => {
    const number = value === null ? NaN : numberOf(value, where);
    return Number.isFinite(number) ? (number - mean) / deviation : 0;
  };
  switch (encoding.kind) {
    case 'number':
      return (value, into, at) => (into[at] = standard(value, encoding.mean, encoding.deviation));
    case 'vector':
      return (value, into, at) => {
        const { means, deviations } = encoding;
        if (!isList(value) || value.length !== means.length) {
          throw new ShoalError(
            'BAD_INPUT',
            `${where} must hold lists of ${means.length} numbers, as it did in training.`,
          );
        }
        for (let index = 0; index < means.length; index++)
          into[at + index] = standard(value[index], means[index], deviations[index]);
      };
    case 'oneHot': {
      const find = nameFinder(encoding.categories);
      return (value, into, at) => {
        const index = find(value);
        if (index !== undefined) into[at + index] = 1;
      };
    }
    case 'hashed':
      return (value, into, at) => {
        const words =
          nameOf(value)
            .toLowerCase()
            .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];
        // A sign from the hash makes collisions cancel on average, and the root keeps long texts from dominating.
        for (const hash of words.map(hashText))
          into[at + ((hash >>> 1) % encoding.buckets)] += (hash & 1 ? -1 : 1) / Math.sqrt(words.length);
      };
  }
}

function numberOf(value: unknown, where: string): number {
  const number = quantityOf(value) ?? (typeof value === 'bigint' || typeof value === 'string' ? Number(value) : NaN);
  if (!Number.isNaN(number) || typeof value === 'number' || isPlaceholder(value)) return number;
  throw new ShoalError(
    'BAD_INPUT',
    `${where} holds '${nameOf(value).slice(0, 60)}', where the training data had numbers.`,
  );
}

function targetOf(value: unknown, where: string): number {
  const number = numberOf(value, where);
  if (Number.isFinite(number)) return number;
  throw new ShoalError('BAD_INPUT', `${where} holds '${nameOf(value)}', which is not a finite number.`);
}
