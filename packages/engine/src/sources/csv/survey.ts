import { errorAt, type TextPiece } from '../blocks.js';
import { SKIP_HINT } from '../lines.js';
import type { Surveyor } from '../source.js';
import { Kind, kindOf, MissingCells, plainKind } from './cells.js';
import type { FileLayout } from './layout.js';
import { Records, Unreadable } from './records.js';

/** A piece of a file, with what its fields are. */
export type CsvPiece = TextPiece & FileLayout;

/** The pieces of a partition. Only the first can begin in the middle of a file, and so inside quotes. */
export interface CsvSplit {
  pieces: CsvPiece[];
  startsInQuotes: boolean;
}

/** A cell, and where its record is. */
export interface Sighting {
  piece: TextPiece;
  offset: number;
  cell: string;
}

/** What the cells of one column were. */
export interface Tally {
  kinds: number;
  numbers: number;
  texts: number;
  firstText?: Sighting;
  /** The first cell such as `1,234`, whose value depends on the decimal mark. */
  firstEither?: Sighting;
  firstAmount?: Sighting;
}

/** What a survey is told. */
export interface SurveySettings {
  separator: string;
  width: number;
  missing: readonly string[] | undefined;
  skip: boolean;
}

interface Findings {
  tallies: Tally[];
  endsInQuotes: boolean;
  /** A first cell that looks like the label of a sum. */
  total?: Sighting;
  /** Returned and not thrown, since it may only show that the split does start inside quotes. */
  fault?: { piece: TextPiece; offset: number; problem: string; code: Unreadable['code'] };
}

/** A column with this many more words than numbers is text beyond doubt, and is not looked at again. */
const SURELY_TEXT = 100;

/**
 * Reads every record once, on the executors, to learn the columns' kinds and which splits start inside quotes. Each
 * split is first assumed not to. Where the split before it shows otherwise, it is surveyed again.
 */
export async function survey(
  partitions: CsvPiece[][],
  settings: SurveySettings,
  { run }: Surveyor,
): Promise<{ splits: CsvSplit[]; tallies: Tally[]; total?: Sighting }> {
  const surveyAll = (indexes: number[], startsInQuotes: boolean): Promise<Findings[]> =>
    run(
      indexes.map((index) => ({ pieces: partitions[index], startsInQuotes })),
      (split) => surveySplit(split, settings),
    );
  const indexes = [...partitions.keys()];
  const outside = await surveyAll(indexes, false);
  const inside = new Map<number, Findings>();
  const splits: CsvSplit[] = [];
  const tallies = emptyTallies(settings.width);
  let total: Sighting | undefined;
  let startsInQuotes = false;
  for (const index of indexes) {
    if (startsInQuotes && !inside.has(index)) {
      const suspect = (later: number): boolean =>
        outside[later - 1].endsInQuotes || !!(outside[later - 1].fault ?? outside[later].fault);
      const again = indexes.filter(
        (other) => other === index || (other > index && !inside.has(other) && suspect(other)),
      );
      (await surveyAll(again, true)).forEach((findings, at) => inside.set(again[at], findings));
    }
    const findings: Findings = startsInQuotes ? inside.get(index)! : outside[index];
    const { fault } = findings;
    if (fault) throw errorAt(fault.piece, fault.offset, fault.problem, fault.code);
    splits.push({ pieces: partitions[index], startsInQuotes });
    startsInQuotes = findings.endsInQuotes;
    total ??= findings.total;
    findings.tallies.forEach((found, column) => {
      const tally = tallies[column];
      tally.kinds |= found.kinds;
      tally.numbers += found.numbers;
      tally.texts += found.texts;
      tally.firstText ??= found.firstText;
      tally.firstEither ??= found.firstEither;
      tally.firstAmount ??= found.firstAmount;
    });
  }
  return { splits, tallies, total };
}

function emptyTallies(width: number): Tally[] {
  return Array.from({ length: width }, () => ({
    kinds: 0,
    numbers: 0,
    texts: 0,
    firstText: undefined,
    firstEither: undefined,
    firstAmount: undefined,
  }));
}

/** Surveys one split. */
export function surveySplit({ pieces, startsInQuotes }: CsvSplit, settings: SurveySettings): Findings {
  const findings: Findings = { tallies: emptyTallies(settings.width), endsInQuotes: startsInQuotes };
  const missing = new MissingCells(settings.missing);
  for (const piece of pieces) {
    const records = new Records(piece, settings.separator, findings.endsInQuotes);
    try {
      while (records.next()) {
        if (records.blank) continue;
        const problem = problemOf(records, piece);
        if (problem === undefined) tallyRecord(records, piece, findings, missing, settings.missing === undefined);
        else if (!settings.skip) throw new Unreadable(records.offset, `${problem} ${SKIP_HINT}`, 'BAD_INPUT');
      }
      findings.endsInQuotes = records.endsInQuotes;
    } catch (thrown) {
      if (!(thrown instanceof Unreadable)) throw thrown;
      return { ...findings, fault: { piece, offset: thrown.offset, problem: thrown.problem, code: thrown.code } };
    } finally {
      records.close();
    }
  }
  return findings;
}

function tallyRecord(
  records: Records,
  piece: CsvPiece,
  findings: Findings,
  missing: MissingCells,
  numbersAreNeverMissing: boolean,
): void {
  const { codes, starts, ends, offset } = records;
  const count = Math.min(records.count, piece.fields.length);
  const firstLength = ends[0] - starts[0];
  if (
    firstLength >= 5 &&
    firstLength <= 12 &&
    endsLikeTotal(codes, ends[0]) &&
    /^(grand |sub)?totals?:?$/i.test(records.field(0))
  ) {
    findings.total ??= { piece, offset, cell: records.field(0) };
  }
  for (let field = 0; field < count; field++) {
    const tally = findings.tallies[piece.fields[field]];
    if (tally.texts > tally.numbers + SURELY_TEXT) continue;
    let kind = numbersAreNeverMissing ? plainKind(codes, starts[field], ends[field]) : -1;
    if (kind < 0) {
      const cell = records.field(field);
      if (missing.has(cell)) continue;
      kind = kindOf(cell);
    }
    tally.kinds |= kind;
    if (kind === Kind.text) {
      tally.texts++;
      tally.firstText ??= { piece, offset, cell: records.field(field) };
    } else {
      tally.numbers++;
      if (kind & Kind.amount) tally.firstAmount ??= { piece, offset, cell: records.field(field) };
      if (kind & (Kind.eitherComma | Kind.eitherPoint))
        tally.firstEither ??= { piece, offset, cell: records.field(field) };
    }
  }
}

/** Whether the character before `end` is l, s or a colon: a test cheap enough for every record. */
function endsLikeTotal(codes: Uint16Array, end: number): boolean {
  const last = codes[end - 1] | 32;
  return last === 108 || last === 115 || last === 58;
}

/** What is wrong with the form of the current record, whatever the types of its columns. */
export function problemOf(records: Records, { fields, required }: FileLayout): string | undefined {
  if (records.problem !== undefined) return records.problem;
  let { count } = records;
  while (count > fields.length && records.starts[count - 1] === records.ends[count - 1]) count--;
  if (count >= required && count <= fields.length) return undefined;
  return `the record has ${count} ${count === 1 ? 'field' : 'fields'}, but the table has ${fields.length}.`;
}
