import { HANDLE, STAYS } from '../closure/handle.js';
import { lineageOf } from '../closure/bases.js';
import { isDense, ordinaryKeys } from '../closure/tables.js';
import { Refusal } from '../closure/refusal.js';
import { VIEW_NAMES } from './views.js';

/** How a column is stored. */
export const enum Column {
  /** The whole batch, through `pack`. */
  Packed,
  Undefined,
  Null,
  Boolean,
  Number,
  String,
  BigInt,
  Date,
  /** Short arrays of one length: a column for each position. */
  Tuple,
  /** Other arrays: their lengths, and one column of all their items. */
  List,
  /** Plain objects with the same keys: a column for each key. */
  Record,
  /** As `Record`, after their packed prototype. */
  Instance,
  View,
  /** Values of several kinds: which kind each is, and a column for each kind. */
  Mixed,
}

/** What the values of a column have in common. All arrays are of the kind `List` until their lengths are known. */
export interface Kind {
  column: Column;
  prototype: unknown;
  keys: readonly string[];
  /** The position in {@link VIEW_NAMES}. */
  view: number;
}

const kind = (column: Column, prototype?: unknown, keys: string[] = [], view = 0): Kind => ({
  column,
  prototype,
  keys,
  view,
});

const NULL = kind(Column.Null);
const PRIMITIVES: Record<string, Kind | undefined> = {
  undefined: kind(Column.Undefined),
  boolean: kind(Column.Boolean),
  number: kind(Column.Number),
  string: kind(Column.String),
  bigint: kind(Column.BigInt),
};

/** The kind of a value, or undefined if no column can hold it. */
export function kindOf(value: unknown): Kind | undefined {
  if (typeof value !== 'object') return PRIMITIVES[typeof value];
  if (value === null) return NULL;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Array.prototype) return Array.isArray(value) && isDense(value) ? kind(Column.List) : undefined;
  if (HANDLE in value || STAYS in value) return undefined;
  try {
    const { base, derived } = lineageOf(value);
    if (ArrayBuffer.isView(value)) {
      return derived || base === 'DataView' ? undefined : kind(Column.View, prototype, [], VIEW_NAMES.indexOf(base));
    }
    const keys = (base === 'Object' || base === 'Date') && ordinaryKeys(value);
    if (!keys) return undefined;
    if (base === 'Object') return kind(derived ? Column.Instance : Column.Record, prototype, keys);
    return derived || keys.length > 0 ? undefined : kind(Column.Date, prototype);
  } catch (error) {
    // `pack` meets the same refusal, and says where the value is.
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/** Whether a value belongs in the same column as the one that `kind` was taken from. This is the cheaper test. */
export function isOfKind(value: unknown, { column, prototype, keys }: Kind): boolean {
  switch (column) {
    case Column.Number:
      return typeof value === 'number';
    case Column.String:
      return typeof value === 'string';
    case Column.List:
      // A match of a regular expression is the one common array with named properties.
      return Array.isArray(value) && value.constructor === Array && (value as { index?: number }).index === undefined;
    case Column.Undefined:
      return value === undefined;
    case Column.Null:
      return value === null;
    case Column.Boolean:
      return typeof value === 'boolean';
    case Column.BigInt:
      return typeof value === 'bigint';
    default:
      if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== prototype) return false;
      return column === Column.View || hasKeys(value, keys);
  }
}

function hasKeys(value: object, keys: readonly string[]): boolean {
  const own = Object.keys(value);
  if (own.length !== keys.length) return false;
  for (let i = 0; i < own.length; i++) if (own[i] !== keys[i]) return false;
  return Object.getOwnPropertySymbols(value).length === 0;
}
