import { types } from 'node:util';
import { ShoalError } from '../errors.js';
import { isList, MAX_DEPTH } from '../sources/value-type.js';
import { writeLines } from './text-file.js';

/**
 * JSON on one line. Unlike `JSON.stringify` it writes every digit of a `bigint`, a typed array or a set as an array, and
 * a map as an array of pairs.
 */
export function toJson(value: unknown): string {
  return stringify(value, 0);
}

function stringify(value: unknown, depth: number): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null';
  if (depth >= MAX_DEPTH)
    throw new ShoalError('LIMIT_EXCEEDED', `A row nests deeper than ${MAX_DEPTH} levels, or holds itself.`);
  if (isList(value) || types.isSet(value) || types.isMap(value)) {
    return `[${Array.from(value as Iterable<unknown>, (item) => stringify(item, depth + 1)).join(',')}]`;
  }
  if ('toJSON' in value && typeof value.toJSON === 'function') return stringify(value.toJSON(), depth + 1);
  let fields = '';
  for (const [key, item] of Object.entries(value)) {
    if (item !== undefined) fields += `${fields && ','}${JSON.stringify(key)}:${stringify(item, depth + 1)}`;
  }
  return `{${fields}}`;
}

/** Writes one partition as JSON Lines. */
export function writeJsonLines(rows: Iterable<unknown>, file: string): void {
  writeLines(file, '', rows, toJson);
}
