import { ShoalError, type ErrorCode } from '../errors.js';
import type { Row } from './source.js';

const fold = (name: string): string => name.normalize('NFKC').trim().toLowerCase();

/** The index of the column that `wanted` names: by its exact name, or else in any letter case. -1 if there is none. */
export function indexOfColumn(names: readonly string[], wanted: string): number {
  const exact = names.indexOf(wanted);
  if (exact >= 0) return exact;
  const folded = fold(wanted);
  const matches = names.flatMap((name, index) => (fold(name) === folded ? [index] : []));
  return matches.length === 1 ? matches[0] : -1;
}

/** Like `indexOfColumn`, but a column that `where` lacks is an error that lists those it has. */
export function requireColumn(
  names: readonly string[],
  wanted: string,
  where: string,
  code: ErrorCode = 'INVALID_ARGUMENT',
): number {
  const index = indexOfColumn(names, wanted);
  if (index >= 0) return index;
  throw new ShoalError(code, `${where} has no column '${wanted}'. Its columns are: ${listNames(names)}.`);
}

/** Column names for a message. */
export function listNames(names: readonly string[]): string {
  const shown = names
    .slice(0, 100)
    .join(', ')
    .replace(/\p{Cc}/gu, ' ');
  return names.length > 100 ? `${shown} and ${names.length - 100} more` : shown;
}

/**
 * A function that makes a row from its values. It is compiled, because an object literal is several times as fast as
 * assignment by name. Names enter it only as JSON strings.
 */
export function rowMaker(names: readonly string[]): (values: readonly unknown[]) => Row {
  const keyOf = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const fields = names.map((name, index) => `${keyOf(name)}: values[${index}]`);
  // oxlint-disable-next-line typescript/no-implied-eval
  return new Function('values', `return { ${fields.join(', ')} };`) as (values: readonly unknown[]) => Row;
}
