import { parseDecimal, POINT, POWERS_OF_TEN } from '../decimal.js';
import type { CsvType } from './options.js';

/** What a cell could be. A column's kinds are the union of those of its cells. */
export const Kind = {
  missing: 0,
  integer: 1,
  /** A number only if the decimal mark is a point: `1.5`, `1,234.5`. */
  point: 2,
  /** A number only if it is a comma: `1,5`, `1.234,5`. */
  comma: 4,
  /** `1.234`, which is a number either way, but not the same one. */
  eitherPoint: 8,
  /** `1,234`, likewise. */
  eitherComma: 16,
  /** `1e-3` or `inf`: no integer, and no sign of which mark is used. */
  real: 32,
  /** An integer past 2^53. */
  large: 64,
  /** Such an integer whose digits a `number` would change. */
  inexact: 128,
  /** Digits with a leading zero, such as `007`. */
  code: 256,
  boolean: 512,
  /** `?` or `#DIV/0!`: missing among numbers, text among text. */
  placeholder: 1024,
  text: 2048,
  /** `1.234.567`, which is a number only where decimal commas are known to be used. */
  dotted: 4096,
  /** `$12`, `12%`, `(12)` or `12-`: a number only if the column is said to hold numbers. Its digits add their kind. */
  amount: 8192,
} as const;

/** The cells that are `null` in every column, unless the `missing` option names others. */
export const MISSING = ['', 'NA', 'N/A', 'n/a', '#N/A', '<NA>', 'NaN', 'nan', 'NULL', 'null', '\\N'];

/** A set of the cells that are `null`. Most others are told by their length and first character, without hashing. */
export class MissingCells {
  private readonly cells: Set<string>;
  private readonly lengths = new Int32Array(128);

  constructor(cells: readonly string[] = MISSING) {
    this.cells = new Set(cells);
    for (const cell of cells) this.lengths[cell === '' ? 0 : cell.charCodeAt(0) & 127] |= 1 << cell.length;
  }

  has(cell: string): boolean {
    const first = cell.length === 0 ? 0 : cell.charCodeAt(0) & 127;
    return (this.lengths[first] & (1 << cell.length)) !== 0 && this.cells.has(cell);
  }
}

const PLACEHOLDER = /^([?.\-–—]|--|na|n\/a|n\.a\.|-?nan|none|null|#(div\/0!|value!|ref!|name\?|num!|null!))$/i;
const INFINITY = /^[+-]?inf(inity)?$/i;
const BOOLEAN = /^(true|false)$/i;
const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}([, '’])\d{3}(\1\d{3})*(\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([. '’])\d{3}(\1\d{3})*(,\d+)?$/,
};
const AMOUNT = /^(\()?(-)?(?:\p{Sc} ?(-)?)?(\d(?:[\d.,'’ ]*\d)?)(-)?(?: ?[\p{Sc}%])?(\))?$/u;
const COMMA = 44;
/** Converting to `bigint` takes quadratic time, and nothing this long is a quantity. */
const MAX_NUMBER_LENGTH = 400;
const scratch = new Uint16Array(MAX_NUMBER_LENGTH);

/** The kind of a cell that is a boolean, or plain digits with at most one mark, as most numbers are. -1 for any other. */
export function plainKind(codes: Uint16Array, start: number, end: number): number {
  const first = codes[start] === 45 ? start + 1 : start;
  let markAt = -1;
  for (let at = first; at < end; at++) {
    const code = codes[at];
    if (code >= 48 && code <= 57) continue;
    if (markAt >= 0 || (code !== POINT && code !== COMMA))
      return plainBoolean(codes, start, end) === undefined ? -1 : Kind.boolean;
    markAt = at;
  }
  const whole = (markAt < 0 ? end : markAt) - first;
  if (whole < 1 || whole > 15 || markAt === end - 1) return -1;
  const zero = codes[first] === 48;
  if (markAt < 0) return zero && whole > 1 ? Kind.code : Kind.integer;
  if (zero && whole > 1) return Kind.code;
  const either = !zero && whole <= 3 && end - markAt === 4;
  if (codes[markAt] === POINT) return either ? Kind.eitherPoint : Kind.point;
  return either ? Kind.eitherComma : Kind.comma;
}

/** `true` or `false` if a range spells one of them in any letter case. It spares most booleans a string of their own. */
export function plainBoolean(codes: Uint16Array, start: number, end: number): boolean | undefined {
  const word = end - start === 4 ? 'true' : 'false';
  if (end - start !== word.length) return undefined;
  for (let at = 0; at < word.length; at++) if ((codes[start + at] | 32) !== word.charCodeAt(at)) return undefined;
  return word.length === 4;
}

/** The value of up to 15 digits with a sign and a `mark`, which one division rounds correctly. NaN for anything else. */
export function plainNumber(codes: Uint16Array, start: number, end: number, mark: number): number {
  const first = codes[start] === 45 ? start + 1 : start;
  let digits = 0;
  let markAt = -1;
  for (let at = first; at < end; at++) {
    const code = codes[at];
    if (code >= 48 && code <= 57) digits = digits * 10 + (code - 48);
    else if (code === mark && markAt < 0 && at > first) markAt = at;
    else return NaN;
  }
  if (end === first || end - first > 15) return NaN;
  const value = markAt < 0 ? digits : digits / POWERS_OF_TEN[end - markAt - 1];
  return first > start ? -value : value;
}

/** Undoes typography: full-width digits, the minus sign, narrow spaces. */
function plain(cell: string): string {
  if (/^[!-~]*$/.test(cell)) return cell;
  return cell
    .trim()
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u00a0\u2009\u202f]/g, ' ')
    .replace('\u2212', '-');
}

/** The kind of any cell that is not missing. */
export function kindOf(raw: string): number {
  if (raw.length > MAX_NUMBER_LENGTH) return Kind.text;
  const cell = plain(raw).replace(/^\+(?=\d)/, '');
  if (cell === '') return Kind.placeholder;
  for (let at = 0; at < cell.length; at++) scratch[at] = cell.charCodeAt(at);
  const kind = plainKind(scratch, 0, cell.length);
  if (kind >= 0) return kind;
  if (/^-?\d+$/.test(cell)) {
    if (/^-?0/.test(cell)) return Kind.code;
    if (Number.isSafeInteger(Number(cell))) return Kind.integer;
    return String(Number(cell)) === cell ? Kind.large : Kind.large | Kind.inexact;
  }
  if (BOOLEAN.test(cell)) return Kind.boolean;
  if (PLACEHOLDER.test(cell)) return Kind.placeholder;
  if (INFINITY.test(cell)) return Kind.real;
  const [asPoint, asComma] = [parseNumber(cell, '.'), parseNumber(cell, ',')];
  if (Number.isNaN(asPoint) && Number.isNaN(asComma)) {
    const digits = digitsOfAmount(cell);
    const inner = digits === undefined ? Kind.text : kindOf(digits);
    return inner === Kind.text ? inner : inner | Kind.amount;
  }
  if (Number.isNaN(asPoint)) return cell.includes(',') ? Kind.comma : Kind.dotted;
  // An identifier such as 12e4567 has the form of a number, and none of its meaning.
  if (!Number.isFinite(asPoint) || /^0\d/.test(cell)) return Kind.code;
  return Number.isNaN(asComma) ? Kind.point : Kind.real;
}

/** The signed digits of a number as money and accounts are written, or `undefined` if the cell is no such thing. */
function digitsOfAmount(cell: string): string | undefined {
  const [, open = '', before = '', after = '', digits, minus = '', close = ''] = AMOUNT.exec(cell) ?? [];
  const signs = open + before + after + minus;
  if (digits === undefined || open.length !== close.length || signs.length > 1) return undefined;
  const signed = signs === '' ? digits : `-${digits}`;
  return signed === cell ? undefined : signed;
}

function parseNumber(cell: string, decimal: '.' | ','): number {
  const grouping = GROUPED[decimal].exec(cell)?.[1];
  const digits = grouping === undefined ? cell : cell.replaceAll(grouping, '');
  return parseDecimal(digits, 0, digits.length, decimal.charCodeAt(0));
}

/** The value of a cell that is not missing, in a column that is not text. `undefined` if it is not of the type. */
export function parseCell(
  raw: string,
  type: Exclude<CsvType, 'string'>,
  decimal: '.' | ',',
): number | bigint | boolean | null | undefined {
  const cell = plain(raw);
  if (cell === '' || PLACEHOLDER.test(cell)) return null;
  if (type === 'boolean') return /^(true|false|0|1)$/i.test(cell) ? /^[t1]/i.test(cell) : undefined;
  if (type === 'bigint') return cell.length <= MAX_NUMBER_LENGTH && /^[+-]?\d+$/.test(cell) ? BigInt(cell) : undefined;
  if (INFINITY.test(cell)) return cell.startsWith('-') ? -Infinity : Infinity;
  if (BOOLEAN.test(cell)) return /^t/i.test(cell) ? 1 : 0;
  if (cell.length > MAX_NUMBER_LENGTH) return undefined;
  const value = parseNumber(digitsOfAmount(cell) ?? cell, decimal);
  return Number.isNaN(value) ? undefined : value;
}
