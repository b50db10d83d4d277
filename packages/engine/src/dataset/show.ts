// Rows as a table for a terminal.
import { inspect, types } from 'node:util';
import stringWidth from 'fast-string-width';

const INLINE = { breakLength: Infinity, compact: true, depth: 2, maxArrayLength: 50, maxStringLength: 1000 };
/** What would break a line, move the cursor or reverse the text. */
const CONTROLS = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const MAX_ARRAY_COLUMNS = 12;
const letters = new Intl.Segmenter();

interface Column {
  name: string;
  values: unknown[];
}

function isRecord(row: unknown): row is Record<string, unknown> {
  return Object.prototype.toString.call(row) === '[object Object]' && Object.keys(row as object).length > 0;
}

/** Records have a column for each field, and short arrays one for each position. */
function columnsOf(rows: readonly unknown[]): Column[] {
  if (rows.every(isRecord)) {
    const names = [...new Set(rows.flatMap((row) => Object.keys(row)))];
    return names.map((name) => ({
      name,
      values: rows.map((row) => (Object.hasOwn(row, name) ? row[name] : undefined)),
    }));
  }
  const length = Array.isArray(rows[0]) ? rows[0].length : 0;
  const areTuples = length > 1 && rows.every((row) => Array.isArray(row) && row.length === length);
  if (!areTuples || length > MAX_ARRAY_COLUMNS) return [{ name: 'value', values: [...rows] }];
  const names = length === 2 ? ['key', 'value'] : Array.from({ length }, (_, i) => String(i));
  return names.map((name, i) => ({ name, values: rows.map((row) => (row as unknown[])[i]) }));
}

function textOf(value: unknown): string {
  if (value === undefined) return '';
  if (typeof value === 'string') return value;
  if (types.isTypedArray(value))
    return `[${value.subarray(0, INLINE.maxArrayLength).join(', ')}${value.length > INLINE.maxArrayLength ? ', …' : ''}]`;
  return inspect(value, INLINE);
}

function cellOf(value: unknown, width: number): string {
  const escape = (char: string): string => ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const text = textOf(value).replace(CONTROLS, escape);
  // A number that was cut would read as another number.
  if (isNumber(value) || stringWidth(text) <= width) return text;
  let [kept, used] = ['', 1];
  for (const { segment } of letters.segment(text)) {
    if ((used += stringWidth(segment)) > width) break;
    kept += segment;
  }
  return `${kept}…`;
}

function isNumber(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Draws the first `count` of `rows`, and says so if there are more. */
export function formatTable(rows: readonly unknown[], count: number, width: number): string {
  if (rows.length === 0) return '(no rows)';
  const columns = columnsOf(rows.slice(0, Math.max(1, count))).map(({ name, values }) => {
    const cells = [name, ...values.slice(0, count)].map((value) => cellOf(value, width));
    const size = cells.reduce((most, cell) => Math.max(most, stringWidth(cell)), 0);
    const toRight = values.some(isNumber) && values.every((value) => isNumber(value ?? 0));
    const pad = (cell: string): string => ' '.repeat(size - stringWidth(cell));
    return { size, cells: cells.map((cell) => (toRight ? pad(cell) + cell : cell + pad(cell))) };
  });
  const rule = ([left, middle, right]: string): string =>
    left + columns.map(({ size }) => '─'.repeat(size + 2)).join(middle) + right;
  const [header, ...body] = columns[0].cells.map((_, i) => `│ ${columns.map(({ cells }) => cells[i]).join(' │ ')} │`);
  const more = rows.length > count ? [`Only the first ${count === 1 ? 'row is' : `${count} rows are`} shown.`] : [];
  return [rule('┌┬┐'), header, rule('├┼┤'), ...body, rule('└┴┘'), ...more].join('\n');
}
