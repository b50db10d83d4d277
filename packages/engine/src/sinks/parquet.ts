import type { ParquetWriter } from 'hyparquet-writer';
import { ShoalError } from '../errors.js';
import { fieldsOf, type ValueType } from '../sources/value-type.js';

type SchemaElement = ParquetWriter['schema'][number];

/** A row group is closed at about this size in memory, or at this many rows. */
const GROUP_BYTES = 32 * 2 ** 20;
const GROUP_ROWS = 200_000;

// The format asks for each annotation in both its forms.
const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const INSTANT = { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' } as const;

const LEAVES: Record<Exclude<ValueType, object | 'mixed'>, Partial<SchemaElement>> = {
  null: TEXT,
  string: TEXT,
  bytes: { type: 'BYTE_ARRAY' },
  boolean: { type: 'BOOLEAN' },
  integer: { type: 'INT64' },
  bigint: { type: 'INT64' },
  number: { type: 'DOUBLE' },
  date: { type: 'INT64', converted_type: 'TIMESTAMP_MILLIS', logical_type: INSTANT },
};

/** The Parquet schema for rows of a type. It refuses what Parquet cannot hold, by column. */
export function parquetSchemaOf(rowType: ValueType): SchemaElement[] {
  const columns = fieldsOf(rowType);
  if (columns.length === 0) {
    const problem =
      rowType === 'null' ? 'The dataset is empty, so it has no columns' : 'Its rows are not all objects with fields';
    throw new ShoalError('INVALID_ARGUMENT', `saveAsParquet: ${problem}.`);
  }
  return [
    { name: 'root', num_children: columns.length },
    ...columns.flatMap(([name, type]) => elementsOf(name, type, name)),
  ];
}

function elementsOf(name: string, type: ValueType, path: string): SchemaElement[] {
  const optional = { name, repetition_type: 'OPTIONAL' } as const;
  if (typeof type === 'object' && 'list' in type) {
    return [
      { ...optional, converted_type: 'LIST', logical_type: { type: 'LIST' }, num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      ...elementsOf('element', type.list, `${path}[]`),
    ];
  }
  if (typeof type === 'string' && type !== 'mixed') return [{ ...optional, ...LEAVES[type] }];
  const fields = fieldsOf(type);
  if (fields.length === 0) {
    const problem = type === 'mixed' ? 'values of several types, or maps, sets or functions' : 'only empty objects';
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `saveAsParquet: column '${path}' holds ${problem}. Map it to one plain type first.`,
    );
  }
  return [
    { ...optional, num_children: fields.length },
    ...fields.flatMap(([field, inner]) => elementsOf(field, inner, `${path}.${field}`)),
  ];
}

/** Writes one partition as Parquet with Snappy, a row group at a time. */
export async function writeParquet(rows: Iterable<unknown>, file: string, rowType: ValueType): Promise<void> {
  const { fileWriter, ParquetWriter } = await import('hyparquet-writer');
  const writer = new ParquetWriter({ writer: fileWriter(file), schema: parquetSchemaOf(rowType) });
  const columns = fieldsOf(rowType).map(([name, type]) => ({ name, type, data: [] as unknown[] }));
  const size = { bytes: 0 };
  const flush = async (): Promise<void> => {
    const columnData = columns.map(({ name, data }) => ({ name, data: data.splice(0) }));
    if (columnData[0].data.length > 0) await writer.write({ columnData, rowGroupSize: GROUP_ROWS });
    size.bytes = 0;
  };
  for (const row of rows) {
    for (const { name, type, data } of columns) data.push(stored(fieldOf(row, name), type, name, size));
    if (size.bytes >= GROUP_BYTES || columns[0].data.length >= GROUP_ROWS) await flush();
  }
  await flush();
  await writer.finish();
}

function fieldOf(record: unknown, name: string): unknown {
  return Object.hasOwn(record ?? {}, name) ? (record as Record<string, unknown>)[name] : null;
}

/** A value in the form that the writer takes for its type. */
function stored(value: unknown, type: ValueType, column: string, size: { bytes: number }): unknown {
  size.bytes += 8;
  if (value === null || value === undefined) return null;
  if (type === 'string' || type === 'bytes') size.bytes += (value as string | Uint8Array).length;
  if (type === 'integer' || type === 'bigint') {
    const integer = BigInt(value as number | bigint);
    if (BigInt.asIntN(64, integer) === integer) return integer;
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `saveAsParquet: ${integer} in column '${column}' does not fit a signed 64-bit integer.`,
    );
  }
  if (typeof type === 'string') return value;
  if ('list' in type) return Array.from(value as Iterable<unknown>, (item) => stored(item, type.list, column, size));
  return Object.fromEntries(
    Array.from(type.fields, ([name, inner]) => [name, stored(fieldOf(value, name), inner, column, size)]),
  );
}
