import { types } from 'node:util';
import { ShoalError } from '../errors.js';

/** The type of all the values that were seen in one place. `mixed` means that they have none in common. */
export type ValueType =
  | 'null'
  | 'boolean'
  | 'integer'
  | 'number'
  | 'bigint'
  | 'string'
  | 'date'
  | 'bytes'
  | 'mixed'
  | { list: ValueType }
  | { fields: Map<string, ValueType> };

/** How deep arrays and objects may nest in a record. */
export const MAX_DEPTH = 128;

/** Keys past this number are data, such as IDs, and no longer columns. */
const MAX_FIELDS = 100_000;

/** Whether a value is an array or a typed array. */
export function isList(value: unknown): value is ArrayLike<unknown> & Iterable<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

/** `type`, widened to cover `value`. It may be changed in place. */
export function widen(type: ValueType, value: unknown, depth = 0): ValueType {
  if (value === null || value === undefined || type === 'mixed') return type;
  if (typeof value === 'number')
    return merge(type, Number.isSafeInteger(value) && !Object.is(value, -0) ? 'integer' : 'number');
  if (typeof value !== 'object') {
    const name = typeof value;
    return name === 'string' || name === 'boolean' || name === 'bigint' ? merge(type, name) : 'mixed';
  }
  if (depth > MAX_DEPTH)
    throw new ShoalError('LIMIT_EXCEEDED', `A row nests deeper than ${MAX_DEPTH} levels, or holds itself.`);
  if (types.isDate(value)) return merge(type, 'date');
  if (types.isUint8Array(value)) return merge(type, 'bytes');
  if (types.isMap(value) || types.isSet(value)) return 'mixed';
  if (isList(value)) {
    const list = type === 'null' ? { list: type as ValueType } : type;
    if (typeof list === 'string' || !('list' in list)) return 'mixed';
    for (const item of value) list.list = widen(list.list, item, depth + 1);
    return list;
  }
  const record = type === 'null' ? { fields: new Map<string, ValueType>() } : type;
  if (typeof record === 'string' || !('fields' in record)) return 'mixed';
  for (const name of Object.keys(value)) {
    const before = record.fields.get(name);
    const after = widen(before ?? 'null', (value as Record<string, unknown>)[name], depth + 1);
    if (after !== before) record.fields.set(name, after);
  }
  return record.fields.size > MAX_FIELDS ? 'mixed' : record;
}

/** The type that covers both. `a` may be changed in place. */
export function merge(a: ValueType, b: ValueType): ValueType {
  if (a === b || b === 'null') return a;
  if (a === 'null') return b;
  if (typeof a === 'string' || typeof b === 'string') {
    const other = a === 'integer' ? b : b === 'integer' ? a : 'mixed';
    return other === 'number' || other === 'bigint' ? other : 'mixed';
  }
  if ('list' in a) return 'list' in b ? { list: merge(a.list, b.list) } : 'mixed';
  if ('list' in b) return 'mixed';
  for (const [name, type] of b.fields) a.fields.set(name, merge(a.fields.get(name) ?? 'null', type));
  return a;
}

/** The type that covers all of `values`. */
export function typeOfAll(values: Iterable<unknown>): ValueType {
  let type: ValueType = 'null';
  for (const value of values) type = widen(type, value);
  return type;
}

/** A type as a schema shows it. */
export function typeName(type: ValueType): string {
  if (typeof type === 'string') return type === 'integer' ? 'number' : type;
  return 'list' in type ? `${typeName(type.list)}[]` : 'object';
}

/** The columns of rows of this type. Rows that are not objects have none. */
export function fieldsOf(type: ValueType): [string, ValueType][] {
  return typeof type === 'object' && 'fields' in type ? [...type.fields] : [];
}

/** A library's value as a row holds it: `null` where absent, and integers as `number` unless they need or keep `bigint`. */
export function plainValue(value: unknown, keepBigints: boolean): unknown {
  if (typeof value === 'bigint') return keepBigints || !Number.isSafeInteger(Number(value)) ? value : Number(value);
  if (typeof value !== 'object' || value === null) return value ?? null;
  if (types.isDate(value) || types.isUint8Array(value)) return value;
  if (isList(value)) return Array.from(value, (item) => plainValue(item, keepBigints));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plainValue(item, keepBigints)]));
}
