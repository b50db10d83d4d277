import { pack } from '../closure/index.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { readColumn } from './column-reader.js';
import { ColumnWriter } from './column-writer.js';
import { Column } from './kinds.js';

/**
 * Turns a batch of rows into bytes. Numbers, strings, tuples, records and typed arrays go column by column, as values:
 * an object mentioned twice arrives as two. A batch with anything else in it, or with a cycle, is packed whole.
 */
export function encodeRows(rows: readonly unknown[]): Uint8Array {
  const columns = new ByteWriter();
  columns.count(rows.length);
  if (new ColumnWriter(columns).write(rows, 0)) return columns.finish();
  columns.discard();

  const { bytes } = pack(rows, 'a batch of rows');
  const packed = new ByteWriter();
  packed.count(rows.length);
  packed.byte(Column.Packed);
  packed.count(bytes.length);
  packed.raw(bytes);
  return packed.finish();
}

/** The rows of a batch. They keep no reference to `bytes`, which may be at any offset. */
export function decodeRows(bytes: Uint8Array): unknown[] {
  const input = new ByteReader(bytes);
  return readColumn(input, input.count());
}
