import { types } from 'node:util';
import { ShoalError } from '../errors.js';
import { isList } from '../sources/value-type.js';
import { toJson } from './json-lines.js';
import { writeLines } from './text-file.js';

/** How values are written as CSV. */
export interface CsvFormat {
  /** One character. The default is a comma. */
  separator?: string;
  /** By default, text that a spreadsheet would run as a formula gets an apostrophe in front. */
  escapeFormulas?: boolean;
}

const FORMULA = /^[\t\r]|^\s*[=+\-@＝＋－＠]/;
const NUMBER = /^[+-]\d+(\.\d+)?(e[+-]?\d+)?$/i;
/** Every usual separator, since a spreadsheet splits on that of its own locale. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;

/** One CSV record, without its line end. */
export function toCsv(values: readonly unknown[], { separator = ',', escapeFormulas = true }: CsvFormat = {}): string {
  const cells = values.map((value): string => {
    if (value === null || value === undefined) return '';
    const isText = typeof value === 'string';
    let text = isText ? value : textOf(value);
    if (escapeFormulas && typeof value !== 'number' && FORMULA.test(text) && !NUMBER.test(text)) text = `'${text}`;
    return NEEDS_QUOTES.test(text) || text.includes(separator) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  // Readers skip a line of bare separators, so a record of missing values shows itself with quotes.
  if (!cells.some(Boolean)) cells[0] = '""';
  return cells.join(separator);
}

function textOf(value: unknown): string {
  if (typeof value === 'number') return String(value);
  return types.isDate(value) ? (value.toJSON() ?? '') : toJson(value);
}

/** The keys of the rows that are objects, in the order in which they first occur. */
export function keysOfAll(rows: Iterable<unknown>): Set<string> {
  const keys = new Set<string>();
  for (const row of rows) {
    if (typeof row === 'object' && row !== null && !isList(row)) for (const key of Object.keys(row)) keys.add(key);
  }
  return keys;
}

/** Writes one partition as CSV. Rows are objects, or arrays in the order of `columns`. */
export function writeCsv(
  rows: Iterable<unknown>,
  file: string,
  columns: readonly string[],
  header: boolean,
  format: CsvFormat,
): void {
  writeLines(file, header && columns.length > 0 ? `${toCsv(columns, format)}\n` : '', rows, (row) => {
    if (isList(row) && columns.length > 0 && row.length !== columns.length) {
      throw new ShoalError(
        'INVALID_ARGUMENT',
        `A row has ${row.length} values, but there are ${columns.length} columns.`,
      );
    }
    if (isList(row)) return toCsv(Array.from(row), format);
    if (typeof row !== 'object' || row === null) {
      throw new ShoalError('INVALID_ARGUMENT', `A row of CSV must be an object or an array, not ${toJson(row)}.`);
    }
    return toCsv(
      columns.map((name) => (Object.hasOwn(row, name) ? row[name as keyof typeof row] : null)),
      format,
    );
  });
}
