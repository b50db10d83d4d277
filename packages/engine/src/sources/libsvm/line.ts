import { parseDecimal, parseDigits, POINT } from '../decimal.js';
import { excerpt, Malformed } from '../lines.js';

/** One line of a LIBSVM file. Indices count from 0 and ascend. */
export interface LibsvmRow<Label = number> {
  label: Label;
  features: { indices: Int32Array; values: Float64Array };
  qid?: number;
}

/** A row with one label or several. */
export type AnyRow = LibsvmRow<number | number[]>;

/** What was decided for all lines. */
export interface Settings {
  firstIndex: number;
  features: number;
  multilabel: boolean;
}

const MAX_INDEX = 2 ** 31 - 2;
const POOL_ENTRIES = 8192;
const COLON = 58;

/** Parses lines. Rows are views of arrays that several of them share, since allocating costs more than parsing. */
export class LineParser {
  private indices = new Int32Array(POOL_ENTRIES);
  private values = new Float64Array(POOL_ENTRIES);
  private used = 0;

  constructor(private readonly settings: Settings) {}

  /** The row on a line. With `endsOnly` it has just the first and last entries, and those between are not checked. */
  parse(text: string, start: number, lineEnd: number, endsOnly: boolean): AnyRow | undefined {
    const { firstIndex, features, multilabel } = this.settings;
    const comment = text.slice(start, lineEnd).indexOf('#');
    let end = comment < 0 ? lineEnd : start + comment;
    while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
    let at = skipBlanks(text, start, end);
    if (at === end) return undefined;

    let stop = tokenEnd(text, at, end);
    if (multilabel && text.slice(at, stop).includes(':')) stop = at;
    const label = multilabel ? parseLabels(text.slice(at, stop)) : parseLabel(text, at, stop);
    at = skipBlanks(text, stop, end);
    let qid: number | undefined;
    if (at < end && text.startsWith('qid:', at)) {
      stop = tokenEnd(text, at, end);
      qid = parseDigits(text, at + 4, stop);
      if (!Number.isSafeInteger(qid))
        throw new Malformed(`${excerpt(text.slice(at, stop))} is not a query ID below 2^53.`);
      at = skipBlanks(text, stop, end);
    }

    // An entry takes at least four characters with its blank.
    const most = endsOnly ? 2 : ((end - at) >> 2) + 1;
    if (this.used + most > this.indices.length) {
      const length = Math.max(POOL_ENTRIES, 8 * Math.min(most, POOL_ENTRIES), most);
      [this.indices, this.values, this.used] = [new Int32Array(length), new Float64Array(length), 0];
    }
    const { indices, values, used } = this;
    let count = used;
    for (let previous = -1; at < end; at = skipBlanks(text, stop, end)) {
      let colon = at;
      let index = 0;
      for (let digit; colon < end && (digit = text.charCodeAt(colon) - 48) >= 0 && digit <= 9; colon++)
        index = index * 10 + digit;
      stop = tokenEnd(text, colon, end);
      const value =
        colon > at && colon + 1 < stop && text.charCodeAt(colon) === COLON
          ? parseDecimal(text, colon + 1, stop, POINT)
          : NaN;
      if (!Number.isFinite(value) || index <= previous || index < firstIndex || index > MAX_INDEX) {
        throw new Malformed(entryProblem(text.slice(at, stop), value, index, previous));
      }
      previous = index;
      if (index - firstIndex < features) {
        indices[count] = index - firstIndex;
        values[count++] = value;
      }
      if (endsOnly && stop < end) for (stop = end; !isBlank(text.charCodeAt(stop - 1));) stop--;
    }
    this.used = count;
    const row: AnyRow = {
      label,
      features: { indices: indices.subarray(used, count), values: values.subarray(used, count) },
    };
    if (qid !== undefined) row.qid = qid;
    return row;
  }
}

function entryProblem(entry: string, value: number, index: number, previous: number): string {
  if (!Number.isFinite(value)) return `${excerpt(entry)} is not an index, a colon and a finite number.`;
  if (index > MAX_INDEX) return `the index of ${excerpt(entry)} is past the limit of ${MAX_INDEX}.`;
  if (index <= previous) return `index ${index} follows ${previous}, but indexes must ascend.`;
  return 'there is an index 0, but indexes were taken to start at 1. The firstIndex option sets that.';
}

function parseLabel(text: string, start: number, end: number): number {
  const label = parseDecimal(text, start, end, POINT);
  // Adding zero makes -0 the same class as 0.
  if (Number.isFinite(label)) return label + 0;
  const token = text.slice(start, end);
  const hint = /^[\d+-]+(,[\d+-]+)+$/.test(token)
    ? ' For several labels a row, call sc.libsvm with the multilabel option.'
    : '';
  throw new Malformed(`the label ${excerpt(token)} is not a number.${hint}`);
}

function parseLabels(token: string): number[] {
  return token === '' ? [] : token.split(',').map((label) => parseLabel(label, 0, label.length));
}

function isBlank(code: number): boolean {
  return code === 32 || code === 9;
}

function skipBlanks(text: string, from: number, end: number): number {
  let at = from;
  while (at < end && isBlank(text.charCodeAt(at))) at++;
  return at;
}

function tokenEnd(text: string, from: number, end: number): number {
  let at = from;
  while (at < end && !isBlank(text.charCodeAt(at))) at++;
  return at;
}
