import type { Column } from '../compute/replica.js';

/** One input or label for many rows. A sparse one holds only its non-zeros in `data`, row after row. */
export interface PackedColumn extends Column {
  /** Row `i` has the entries from `offsets[i]` up to `offsets[i + 1]`. `width` is past the highest index. */
  sparse?: { offsets: Int32Array; indices: Int32Array };
}

/** Examples as a few flat arrays, which is how they are cached, moved and given to a model. */
export interface Block {
  size: number;
  inputs: PackedColumn[];
  labels: PackedColumn[];
}

/** Some rows of a block, by index. */
export interface Rows {
  block: Block;
  rows: Int32Array;
}

type Data = Column['data'];

/** A zeroed array of the same type. */
export function allocateLike(data: Data, length: number): Data {
  return new (data.constructor as new (length: number) => Data)(length);
}

/** The indexes from `start` up to `end`. */
export function range(start: number, end: number): Int32Array {
  const indexes = new Int32Array(end - start);
  for (let i = 0; i < indexes.length; i++) indexes[i] = start + i;
  return indexes;
}

/** The inputs, then the labels. */
export function columnsOf(block: Block): PackedColumn[] {
  return [...block.inputs, ...block.labels];
}

/** The arrays that hold one row of a column, as views. */
export function rowOf({ data, width, sparse }: PackedColumn, row: number): Data[] {
  if (!sparse) return [data.subarray(row * width, (row + 1) * width)];
  const [start, end] = [sparse.offsets[row], sparse.offsets[row + 1]];
  return [sparse.indices.subarray(start, end), data.subarray(start, end)];
}

/** A copy of the given rows, in their order. */
export function selectRows(block: Block, rows: ArrayLike<number>): Block {
  const select = (column: PackedColumn): PackedColumn =>
    column.sparse ? selectSparse(column, column.sparse, rows) : selectDense(column, rows);
  return { size: rows.length, inputs: block.inputs.map(select), labels: block.labels.map(select) };
}

function selectDense({ data, width, scale }: Column, rows: ArrayLike<number>): Column {
  const selected = allocateLike(data, rows.length * width);
  for (let i = 0; i < rows.length; i++) {
    if (width === 1) selected[i] = data[rows[i]];
    else selected.set(data.subarray(rows[i] * width, (rows[i] + 1) * width), i * width);
  }
  return { data: selected, width, scale };
}

function selectSparse(column: Column, from: Required<PackedColumn>['sparse'], rows: ArrayLike<number>): PackedColumn {
  const offsets = new Int32Array(rows.length + 1);
  for (let i = 0; i < rows.length; i++) offsets[i + 1] = offsets[i] + from.offsets[rows[i] + 1] - from.offsets[rows[i]];
  const indices = new Int32Array(offsets[rows.length]);
  const data = allocateLike(column.data, indices.length);
  for (let i = 0; i < rows.length; i++) {
    for (let to = offsets[i], at = from.offsets[rows[i]]; to < offsets[i + 1]; to++, at++) {
      indices[to] = from.indices[at];
      data[to] = column.data[at];
    }
  }
  return { ...column, data, sparse: { offsets, indices } };
}

/** Blocks of one layout, end to end. A single block is returned as it is. */
export function concatBlocks(blocks: readonly Block[]): Block {
  if (blocks.length === 0) return { size: 0, inputs: [], labels: [] };
  if (blocks.length === 1) return blocks[0];
  const size = blocks.reduce((sum, block) => sum + block.size, 0);
  const concat = (side: 'inputs' | 'labels'): PackedColumn[] =>
    blocks[0][side].map((_, index) =>
      concatColumns(
        blocks.map((block) => block[side][index]),
        size,
      ),
    );
  return { size, inputs: concat('inputs'), labels: concat('labels') };
}

function concatColumns(parts: readonly PackedColumn[], size: number): PackedColumn {
  const length = parts.reduce((sum, part) => sum + part.data.length, 0);
  const data = allocateLike(parts[0].data, length);
  const sparse = parts[0].sparse && { offsets: new Int32Array(size + 1), indices: new Int32Array(length) };
  let [at, row, width] = [0, 0, 0];
  for (const part of parts) {
    data.set(part.data, at);
    if (sparse && part.sparse) {
      sparse.indices.set(part.sparse.indices, at);
      for (const end of part.sparse.offsets.subarray(1)) sparse.offsets[++row] = at + end;
    }
    at += part.data.length;
    width = Math.max(width, part.width);
  }
  return { data, width, scale: parts[0].scale, ...(sparse && { sparse }) };
}

/** A column with its zeros written out, `width` numbers a row. */
export function densify(column: PackedColumn, width: number): Column {
  if (!column.sparse) return column;
  const { offsets, indices } = column.sparse;
  const data = new Float32Array((offsets.length - 1) * width);
  for (let row = 0; row < offsets.length - 1; row++) {
    for (let at = offsets[row]; at < offsets[row + 1]; at++) data[row * width + indices[at]] += column.data[at];
  }
  return { data, width, scale: column.scale };
}
