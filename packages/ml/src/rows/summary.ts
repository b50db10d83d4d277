import { types } from 'node:util';
import { crc32 } from 'node:zlib';
import { ShoalError } from 'shoal';
import { deriveSeed } from '../random.js';
import { columnsOf, rowOf, type Block, type PackedColumn } from './block.js';
import { describeColumn } from './column-builder.js';

/** The layout of one input or label. For sparse rows, `width` is past the highest index. */
export interface ColumnSummary {
  layout: string;
  width: number;
  sparse: boolean;
  /** For a column of bytes, the scale by which the model sees them. */
  byteScale?: number;
}

/** A label's layout and range, the ignored label left out. */
export interface LabelSummary extends ColumnSummary {
  min: number;
  max: number;
  /** A value that is not a whole number, if there is one. */
  fraction?: number;
}

/** What a model must know of its data before it starts. */
export interface DataSummary {
  /** The number of examples. */
  size: number;
  /** What they take in memory. */
  bytes: number;
  /** @internal */
  inputs: ColumnSummary[];
  /** @internal */
  labels: LabelSummary[];
}

/** The summary of no rows. */
export const NO_DATA: DataSummary = { size: 0, bytes: 0, inputs: [], labels: [] };

function summariseColumn(column: PackedColumn): ColumnSummary {
  const byteScale = types.isUint8Array(column.data) ? column.scale : undefined;
  return { layout: describeColumn(column), width: column.width, sparse: column.sparse !== undefined, byteScale };
}

function summariseLabel(column: PackedColumn, ignoreLabel: number | undefined): LabelSummary {
  let [min, max] = [Infinity, -Infinity];
  let fraction: number | undefined;
  for (let i = 0; i < column.data.length; i++) {
    const value = column.data[i] * column.scale;
    if (value === ignoreLabel) continue;
    if (value < min) min = value;
    if (value > max) max = value;
    if (!Number.isInteger(value)) fraction = value;
  }
  return { ...summariseColumn(column), min, max, fraction };
}

/** Summarises blocks of one partition. */
export function summariseBlocks(blocks: Iterable<Block>, ignoreLabel: number | undefined): DataSummary {
  let summary = NO_DATA;
  for (const block of blocks) {
    summary = mergeSummaries(summary, {
      size: block.size,
      bytes: columnsOf(block).reduce((sum, { data, sparse }) => sum + data.byteLength * (sparse ? 2 : 1), 0),
      inputs: block.inputs.map(summariseColumn),
      labels: block.labels.map((column) => summariseLabel(column, ignoreLabel)),
    });
  }
  return summary;
}

/** The summary of `first`'s rows followed by `second`'s, which must have the same layout. */
export function mergeSummaries(first: DataSummary, second: DataSummary): DataSummary {
  if (first.size === 0 || second.size === 0) return first.size === 0 ? second : first;
  const layouts = (columns: ColumnSummary[]): string => columns.map((column) => column.layout).join(' and ');
  const [expected, found] = [first, second].map((data) => `${layouts(data.inputs)}, labelled ${layouts(data.labels)}`);
  if (expected !== found) {
    throw new ShoalError('BAD_INPUT', `Example ${first.size} is ${found}, where earlier ones are ${expected}.`);
  }
  return {
    size: first.size + second.size,
    bytes: first.bytes + second.bytes,
    inputs: first.inputs.map((input, i) => ({ ...input, width: Math.max(input.width, second.inputs[i].width) })),
    labels: first.labels.map((label, i) => ({
      ...label,
      min: Math.min(label.min, second.labels[i].min),
      max: Math.max(label.max, second.labels[i].max),
      fraction: label.fraction ?? second.labels[i].fraction,
    })),
  };
}

/** A hash of rows and their positions, counted from `start`. Sums of it do not depend on where partitions are cut. */
export function hashBlocks(blocks: Iterable<Block>, start: number): number {
  let [sum, position] = [0, start];
  for (const block of blocks) {
    const columns = columnsOf(block);
    for (let row = 0; row < block.size; row++) {
      let crc = 0;
      for (const column of columns) for (const part of rowOf(column, row)) if (part.length > 0) crc = crc32(part, crc);
      sum = (sum + deriveSeed(position++, crc)) % 2 ** 32;
    }
  }
  return sum;
}
