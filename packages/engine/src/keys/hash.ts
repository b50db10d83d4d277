// Keys compare by value. Hashes depend on nothing but the value, so every executor agrees on them.
import { isDeepStrictEqual, types } from 'node:util';
import { ShoalError } from '../errors.js';

const MAX_DEPTH = 64;
const double = new DataView(new ArrayBuffer(8));

/** MurmurHash3's finaliser: each bit of the input reaches every bit of the output. */
export function mix(value: number): number {
  let h = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35);
  return h ^ (h >>> 16);
}

function hashString(text: string): number {
  let h = 0x811c9dc5 | 0;
  for (let i = 0; i < text.length; i++) h = Math.imul(h ^ text.charCodeAt(i), 0x01000193);
  return mix(h);
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return mix(value | 0);
  if (Number.isNaN(value)) return 0x7ff80000;
  double.setFloat64(0, value);
  return mix(mix(double.getInt32(0)) ^ double.getInt32(4));
}

const isList = (value: object): value is ArrayLike<unknown> => Array.isArray(value) || types.isTypedArray(value);

function hashObject(key: object, depth: number): number {
  if (depth > MAX_DEPTH) {
    throw new ShoalError('INVALID_ARGUMENT', `A key is cyclic, or nested more than ${MAX_DEPTH} deep.`);
  }
  let h = 1;
  if (isList(key)) {
    for (let i = 0; i < key.length; i++) h = (Math.imul(h, 31) + hashKey(key[i], depth + 1)) | 0;
  } else if (types.isDate(key)) {
    h = hashNumber(key.getTime());
  } else {
    // A sum, so that the order of entries does not matter.
    const entries = types.isMap(key) || types.isSet(key) ? key : Object.entries(key);
    for (const entry of entries) h = (h + hashKey(entry, depth + 1)) | 0;
  }
  return mix(h);
}

/** A 32-bit hash that is equal for keys that `equalKeys` calls equal. */
export function hashKey(key: unknown, depth = 0): number {
  if (typeof key === 'string') return hashString(key);
  if (typeof key === 'number') return hashNumber(key);
  if (typeof key === 'object' && key !== null) return hashObject(key, depth);
  if (typeof key === 'function' || typeof key === 'symbol') {
    throw new ShoalError('INVALID_ARGUMENT', `A ${typeof key} cannot be a key, as it has no value to compare.`);
  }
  return hashString(String(key as bigint | boolean | null | undefined));
}

const tagOf = (value: object): string => Object.prototype.toString.call(value);
const classOf = (value: object): string => (Object.getPrototypeOf(value)?.constructor?.name as string) ?? 'Object';

/** Equality by value. As in a `Map`, NaN equals NaN and 0 equals -0. */
export function equalKeys(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  if (isList(a)) {
    if (!isList(b) || a.length !== b.length || Array.isArray(a) !== Array.isArray(b)) return false;
    for (let i = 0; i < a.length; i++) if (!equalKeys(a[i], b[i])) return false;
    return true;
  }
  if (tagOf(a) !== tagOf(b) || classOf(a) !== classOf(b)) return false;
  if (types.isDate(a)) return Object.is(a.getTime(), (b as Date).getTime());
  if (tagOf(a) !== '[object Object]') return isDeepStrictEqual(a, b);
  const fields = Object.entries(a);
  return (
    fields.length === Object.keys(b).length &&
    fields.every(([name, value]) => Object.hasOwn(b, name) && equalKeys(value, (b as Record<string, unknown>)[name]))
  );
}
