// From the JSON of Spark's to_json back to values, guided by the query's schema.
import { ShoalError } from '../../errors.js';
import { rowMaker } from '../../sources/columns.js';
import type { Row, Schema } from '../../sources/source.js';

export interface StructType {
  type: 'struct';
  fields: { name: string; type: SparkType }[];
}

/** As Spark's `DataType.json` writes it. */
type SparkType =
  | string
  | StructType
  | { type: 'array'; elementType: SparkType }
  | { type: 'map'; valueType: SparkType }
  | { type: 'udt'; sqlType: SparkType };

interface Reader {
  name: string;
  read(json: never): unknown;
}

const asIs = (json: unknown): unknown => json;
const integer = (json: number | string): number | bigint =>
  Number.isSafeInteger(Number(json)) ? Number(json) : BigInt(json);

function scalarReader(type: string): Reader {
  if (/^(byte|short|integer|long|decimal\(\d+, ?0\))$/.test(type)) return { name: 'number', read: integer };
  // NaN and the infinities come as text.
  if (/^(double|decimal)/.test(type)) return { name: 'number', read: Number };
  if (type === 'float') return { name: 'number', read: (json: string) => Math.fround(Number(json)) };
  if (type === 'date' || type === 'timestamp') return { name: 'date', read: (json: string) => new Date(json) };
  if (type === 'timestamp_ntz') return { name: 'date', read: (json: string) => new Date(`${json}Z`) };
  if (type === 'binary') return { name: 'bytes', read: (json: string) => new Uint8Array(Buffer.from(json, 'base64')) };
  return { name: { boolean: 'boolean', void: 'null', variant: 'mixed' }[type] ?? 'string', read: asIs };
}

function structReader({ fields }: StructType): (json: Row) => Row {
  const names = fields.map(({ name }) => name);
  const twice = names.find((name, index) => names.indexOf(name) < index);
  if (twice !== undefined) throw new ShoalError('BAD_INPUT', `The query has two columns named '${twice}'. Rename one.`);
  const [makeRow, readers] = [rowMaker(names), fields.map(({ type }) => orNull(type))];
  // Spark leaves out the fields that are null.
  return (json) => makeRow(names.map((name, index) => readers[index](Object.hasOwn(json, name) ? json[name] : null)));
}

function readerOf(type: SparkType): Reader {
  if (typeof type === 'string') return scalarReader(type);
  if (type.type === 'udt') return readerOf(type.sqlType);
  if (type.type === 'struct') return { name: 'object', read: structReader(type) };
  if (type.type === 'array') {
    const read = orNull(type.elementType);
    return { name: `${readerOf(type.elementType).name}[]`, read: (json: unknown[]) => json.map(read) };
  }
  const read = orNull(type.valueType);
  const entries = (json: Row): [string, unknown][] => Object.entries(json).map(([key, value]) => [key, read(value)]);
  return { name: 'object', read: (json: Row) => Object.fromEntries(entries(json)) };
}

function orNull(type: SparkType): (json: unknown) => unknown {
  const reader = readerOf(type);
  return (json) => (json === null ? null : reader.read(json as never));
}

/** Puts quotes around the whole numbers that JSON.parse might round. */
function quoteLongIntegers(line: string): string {
  if (!/[:,[]-?\d{16}/.test(line)) return line;
  return line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(?<=[:,[])-?\d{16,}(?=[,\]}])/g, (text) =>
    text[0] === '"' ? text : `"${text}"`,
  );
}

/** Reads one line that Spark wrote. */
export function rowParser(type: StructType): (line: string) => Row {
  const read = structReader(type);
  return (line) => read(JSON.parse(quoteLongIntegers(line)) as Row);
}

export function schemaOf(type: StructType): Schema {
  structReader(type);
  return { columns: type.fields.map(({ name, type }) => ({ name, type: readerOf(type).name })), notes: [] };
}
