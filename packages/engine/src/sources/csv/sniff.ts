import { breaksIn, errorAt, type TextPiece } from '../blocks.js';
import { Kind, kindOf, MISSING } from './cells.js';
import { Records, Unreadable } from './records.js';

/** A record from the top of a file. */
export interface Sampled {
  cells: string[];
  filled: number;
  problem: string | undefined;
  /** How many lines come before the record, and before the next one. */
  line: number;
  nextLine: number;
}

/** In order of preference. A comma inside other fields is common, so it loses a tie with the first two. */
const SEPARATORS = ['\t', ';', ',', '|'];
const SAMPLE_RECORDS = 200;
const SAMPLE_CHARACTERS = 2 ** 20;
const MAX_TITLE_RECORDS = 40;

/** The first records of a file. If not even one can be read, that is an error when `strict`. */
export function sample(
  piece: TextPiece,
  separator: string,
  { count = SAMPLE_RECORDS, strict = false } = {},
): Sampled[] {
  const records = new Records(piece, separator, false);
  const sampled: Sampled[] = [];
  try {
    let line = 0;
    while (sampled.length < count && (sampled.length < 5 || records.endOffset < SAMPLE_CHARACTERS) && records.next()) {
      const cells = Array.from({ length: records.count }, (_, index) => records.field(index).trim());
      const breaks = cells.reduce((sum, _, index) => sum + breaksIn(records.field(index)), 0);
      const filled = cells.filter((cell) => cell !== '').length;
      const nextLine = line + breaks + 1;
      // Any number of blank lines counts as one, so that they cannot fill the sample.
      if (filled > 0 || sampled.at(-1)?.filled !== 0)
        sampled.push({ cells, filled, problem: records.problem, line, nextLine });
      line = nextLine;
    }
  } catch (thrown) {
    if (!(thrown instanceof Unreadable)) throw thrown;
    if (strict && !sampled.some(({ filled }) => filled > 0))
      throw errorAt(piece, thrown.offset, thrown.problem, thrown.code);
  } finally {
    records.close();
  }
  return sampled;
}

/** The commonest number of fields, and how many records have it. The greater number wins a tie. */
function usualWidth(records: readonly Sampled[]): { width: number; count: number } {
  const counts = new Map<number, number>();
  for (const { cells, problem, filled } of records) {
    if (filled > 0 && !problem) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  }
  const [width, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [1, 0];
  return { width, count };
}

/** The separator that splits the most records alike, the first of them above all. */
export function detectSeparator(piece: TextPiece): string {
  const candidates = SEPARATORS.flatMap((separator) => {
    const records = sample(piece, separator).filter(({ filled }) => filled > 0);
    const split = records.filter(({ cells }) => cells.length > 1);
    const { width, count } = usualWidth(split);
    const firstSplits = records.length > 0 && records[0] === split[0];
    if (width < 2 || (count < records.length / 2 && !firstSplits)) return [];
    const score = count / records.length + (records[0].cells.length === width ? 0.5 : firstSplits ? 0.25 : 0);
    const top = count < records.length / 2 ? undefined : split.find(({ cells }) => cells.length === width)?.line;
    return [{ separator, records, score, top }];
  });
  let best = { separator: ',', score: 0 };
  for (const { separator, records, score } of candidates) {
    // A comma may split a title and every decimal number, but not the header between them that another separator finds.
    const missesHeader = records
      .slice(1, MAX_TITLE_RECORDS)
      .some(({ cells, line }) => cells.length === 1 && candidates.some(({ top }) => top === line));
    if (!missesHeader && score > best.score) best = { separator, score };
  }
  return best.separator;
}

const NOT_NUMERIC = Kind.text | Kind.placeholder | Kind.boolean | Kind.dotted | Kind.amount;
const isNumber = (cell: string): boolean => !MISSING.includes(cell) && (kindOf(cell) & NOT_NUMERIC) === 0;

/** Names are text, with two exceptions: the 0, 1, 2… of an unnamed data frame, and a run of years. */
export function isHeader(cells: readonly string[]): boolean {
  const numbers = cells.filter(isNumber);
  const words = cells.filter((cell) => cell !== '').length - numbers.length;
  if (numbers.length === 0) return true;
  if (!numbers.every((cell) => /^\d+$/.test(cell))) return false;
  const values = numbers.map(Number);
  if (values.length > 1 && values.every((value, index) => value === index)) return true;
  if (values.length > 2 && words > 0 && values.every((value, index) => value === index + 1)) return true;
  const years = values.every(
    (value, index) => value >= 1800 && value <= 2200 && (index === 0 || value > values[index - 1]),
  );
  return years && values.length > 1;
}

/** Whether most cells of a supposed header are also values of their columns, as in a table of words that has none. */
export function recursBelow(header: readonly string[], below: readonly Sampled[]): boolean {
  const recurring = header.filter((name, index) => name !== '' && below.some(({ cells }) => cells[index] === name));
  return recurring.length * 2 > header.length;
}

/** The first record that is not a title, a comment or a detail of the export. */
export function findTop(records: readonly Sampled[], first: number): number {
  const { width } = usualWidth(records);
  const full = Math.max(...records.map(({ cells, filled }) => (cells.length === width ? filled : 0)));
  const head = records.slice(0, MAX_TITLE_RECORDS);
  const isWide = ({ cells, filled }: Sampled): boolean =>
    filled * 2 > full || (cells[0] === '' && filled > 0 && filled === full - 1);
  const namesNumbers = (record: Sampled, index: number): boolean =>
    isWide(record) &&
    record.cells.length === width &&
    isHeader(record.cells) &&
    (records
      .slice(index + 1)
      .find(({ filled }) => filled > 0)
      ?.cells.some(isNumber) ??
      false);
  const wide = head.findIndex(isWide);
  if (wide < 0) return first;
  // Export details can be as wide as a narrow table. They end at a blank line or are not as wide as its records.
  const named = head.findIndex(namesNumbers);
  const details = head.slice(wide, Math.max(wide, named));
  if (named > wide && (head[named - 1].filled === 0 || details.every(({ cells }) => cells.length !== width)))
    return named;
  const afterBlank = head.findIndex(
    (record, index) => index > wide && head[index - 1].filled === 0 && record.cells.length === width,
  );
  if (
    afterBlank > 0 &&
    head.slice(wide, afterBlank).every(({ cells }) => cells.length !== width) &&
    isHeader(head[afterBlank].cells)
  ) {
    return afterBlank;
  }
  return wide;
}
