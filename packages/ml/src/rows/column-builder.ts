import { types } from 'node:util';
import { isScaled, isSparse, type Input, type SparseRow, type Values } from '../data/example.js';
import { allocateLike, type PackedColumn } from './block.js';

type Data = PackedColumn['data'];

/** What is wrong with a row. The packer adds where the row is. */
export class RowFault extends Error {}

const isValues = (value: unknown): value is Values => Array.isArray(value) || types.isTypedArray(value);

/** Bytes stay bytes and 32-bit integers stay exact. All else becomes float32. */
function storageFor(values: Values | number): Data {
  if (types.isUint8Array(values)) return new Uint8Array(0);
  return types.isInt32Array(values) ? new Int32Array(0) : new Float32Array(0);
}

function withRoom<T extends Data>(data: T, length: number): T {
  if (length <= data.length) return data;
  const larger = allocateLike(data, Math.max(length, data.length * 4)) as T;
  larger.set(data);
  return larger;
}

/** How a column stores its rows, in words. Columns can be joined only if this is the same. */
export function describeColumn({ data, width, scale, sparse }: PackedColumn): string {
  if (sparse) return 'a sparse row';
  const unit = types.isUint8Array(data) ? 'byte' : types.isInt32Array(data) ? 'integer' : 'number';
  return `${width} ${unit}${width === 1 ? '' : 's'}${scale === 1 ? '' : ` scaled by ${scale}`}`;
}

/** Copies one input or label of row after row into flat arrays. The first row decides the layout. */
export class ColumnBuilder {
  private column: PackedColumn | undefined;
  private length = 0;
  private rows = 0;
  private source: unknown;

  get bytes(): number {
    return this.length * (this.column?.sparse ? 8 : (this.column?.data.BYTES_PER_ELEMENT ?? 0));
  }

  /** Adds `count` rows, which lie end to end in `input`. */
  add(input: Input | number, count: number): void {
    if (typeof input === 'number') this.addDense(input, 1, count);
    else if (isValues(input)) this.addDense(input, 1, count);
    else if (typeof input !== 'object' || input === null) throw new RowFault(`is ${String(input)}, not numbers`);
    else if (isSparse(input) && count === 1) this.addSparse(input);
    else if (isScaled(input) && isValues(input.data)) this.addDense(input.data, input.scale, count);
    else throw new RowFault('is neither numbers, scaled values nor one sparse row');
    this.rows += count;
  }

  /** The rows added since the last call. */
  take(): PackedColumn {
    const { data, width, scale, sparse } = this.column!;
    const column: PackedColumn = { data: data.slice(0, this.length), width, scale };
    if (sparse) {
      column.sparse = {
        offsets: sparse.offsets.slice(0, this.rows + 1),
        indices: sparse.indices.slice(0, this.length),
      };
    }
    this.length = this.rows = 0;
    return column;
  }

  private addDense(values: Values | number, scale: number, count: number): void {
    const length = typeof values === 'number' ? 1 : values.length;
    const width = length / count;
    if (!Number.isInteger(width) || width === 0) {
      throw new RowFault(
        count === 1 ? 'is empty' : `has ${length} numbers, which is no multiple of its count, ${count}`,
      );
    }
    const column = (this.column ??= { data: storageFor(values), width, scale });
    if (values.constructor !== this.source || width !== column.width || scale !== column.scale) {
      this.requireLayout({ data: storageFor(values), width, scale });
      this.source = values.constructor;
    }
    column.data = withRoom(column.data, this.length + length);
    if (typeof values === 'number') column.data[this.length] = values;
    else column.data.set(values, this.length);
    if (!types.isUint8Array(values)) this.requireFinite(values, length);
    this.length += length;
  }

  private addSparse({ indices, values }: SparseRow): void {
    if (!this.column?.sparse) {
      const sparse = { offsets: new Int32Array(1), indices: new Int32Array(0) };
      const empty = { data: new Float32Array(0), width: 0, scale: 1, sparse };
      this.column ??= empty;
      this.requireLayout(empty);
    }
    if (indices.length !== values.length)
      throw new RowFault(`has ${indices.length} indices for ${values.length} values`);
    const { column } = this;
    const sparse = column.sparse!;
    const end = this.length + values.length;
    column.data = withRoom(column.data, end);
    sparse.indices = withRoom(sparse.indices, end);
    sparse.offsets = withRoom(sparse.offsets, this.rows + 2);
    let ascending = true;
    for (let i = 0; i < indices.length; i++) {
      const index = indices[i];
      if (i > 0 && index <= indices[i - 1]) ascending = false;
      if (index < 0 || (index | 0) !== index) throw new RowFault(`has the index ${index}`);
      if (index >= column.width) column.width = index + 1;
      sparse.indices[this.length + i] = index;
      column.data[this.length + i] = values[i];
    }
    const twice = ascending
      ? undefined
      : Int32Array.from(indices)
          .sort()
          .find((index, i, all) => index === all[i + 1]);
    if (twice !== undefined) throw new RowFault(`has the index ${twice} twice`);
    this.requireFinite(values, values.length);
    sparse.offsets[this.rows + 1] = this.length = end;
  }

  private requireLayout(layout: PackedColumn): void {
    const [found, expected] = [describeColumn(layout), describeColumn(this.column!)];
    if (found !== expected) throw new RowFault(`is ${found}, where earlier rows have ${expected}`);
  }

  /** Looks at what was stored, as float32 overflows sooner, and at what was given, as `null` is stored as 0. */
  private requireFinite(values: Values | number, length: number): void {
    const { data } = this.column!;
    for (let i = 0; i < length; i++) {
      const given: unknown = typeof values === 'number' ? values : values[i];
      if (typeof given !== 'number' || !Number.isFinite(data[this.length + i])) {
        const shown = typeof given === 'number' ? given : JSON.stringify(given);
        throw new RowFault(`holds ${shown}, which is not a finite float32 number`);
      }
    }
  }
}
