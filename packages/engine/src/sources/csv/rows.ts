import { errorAt } from '../blocks.js';
import { rowMaker } from '../columns.js';
import { parseDecimal } from '../decimal.js';
import { excerpt, rejectRecord, type SkipMalformed } from '../lines.js';
import type { Row } from '../source.js';
import { MissingCells, parseCell, plainBoolean, plainNumber } from './cells.js';
import { Records, Unreadable } from './records.js';
import { problemOf, type CsvSplit } from './survey.js';
import type { CsvColumn } from './types.js';

/** A split, with all that was decided for the table. */
export interface CsvTask extends CsvSplit {
  separator: string;
  columns: CsvColumn[];
  missing: readonly string[] | undefined;
}

const BATCH_CHARACTERS = 32 * 1024;

/** The rows of one partition. */
export function* readCsv(task: CsvTask, skip: SkipMalformed): Generator<Row[]> {
  const makeRow = rowMaker(task.columns.map(({ name }) => name));
  for (const [index, piece] of task.pieces.entries()) {
    const records = new Records(piece, task.separator, index === 0 && task.startsInQuotes);
    const cells = new Cells(task, piece.fields);
    try {
      let rows: Row[] = [];
      let batchEnd = BATCH_CHARACTERS;
      while (records.next()) {
        if (records.blank) continue;
        const problem = problemOf(records, piece) ?? cells.convert(records);
        if (problem === undefined) rows.push(makeRow(cells.values));
        else rejectRecord(piece, records.offset, problem, skip);
        if (records.endOffset < batchEnd) continue;
        yield rows;
        rows = [];
        batchEnd = records.endOffset + BATCH_CHARACTERS;
      }
      if (rows.length > 0) yield rows;
    } catch (thrown) {
      throw thrown instanceof Unreadable ? errorAt(piece, thrown.offset, thrown.problem, thrown.code) : thrown;
    } finally {
      records.close();
    }
  }
}

/** Turns the fields of a record into the values of a row. */
class Cells {
  readonly values: unknown[];
  private readonly columns: readonly CsvColumn[];
  /** For each column, its field in this file. */
  private readonly fields: Int32Array;
  /** For each column of numbers that can take the fast path, the code of its decimal mark. Otherwise 0. */
  private readonly marks: Int32Array;
  private readonly plainBooleans: boolean[];
  private readonly missing: MissingCells;

  constructor({ columns, missing }: CsvTask, columnOfField: readonly number[]) {
    const fieldOfColumn = new Map(columnOfField.map((column, field) => [column, field]));
    const numbersCanBeMissing = missing?.some((cell) => /\d/.test(cell));
    this.columns = columns;
    this.values = columns.map(() => null);
    this.fields = Int32Array.from(columns, ({ index }) => fieldOfColumn.get(index) ?? 2 ** 30);
    this.marks = Int32Array.from(columns, ({ type, decimal }) =>
      type === 'number' && !numbersCanBeMissing ? decimal.charCodeAt(0) : 0,
    );
    this.plainBooleans = columns.map(({ type }) => type === 'boolean' && missing === undefined);
    this.missing = new MissingCells(missing);
  }

  /** Fills `values`, or returns what is wrong. */
  convert(records: Records): string | undefined {
    const { columns, fields, marks, plainBooleans, values } = this;
    const { text, codes, starts, ends, count } = records;
    for (let column = 0; column < columns.length; column++) {
      const field = fields[column];
      if (marks[column] !== 0 && field < count && starts[field] < ends[field]) {
        let number = plainNumber(codes, starts[field], ends[field], marks[column]);
        if (Number.isNaN(number)) number = parseDecimal(text, starts[field], ends[field], marks[column]);
        values[column] = number;
        if (!Number.isNaN(number)) continue;
      }
      if (plainBooleans[column] && field < count) {
        values[column] = plainBoolean(codes, starts[field], ends[field]);
        if (values[column] !== undefined) continue;
      }
      const cell = field < count ? records.field(field) : '';
      const { name, type, decimal } = columns[column];
      const isMissing = this.missing.has(cell);
      const value = isMissing ? null : type === 'string' ? cell : parseCell(cell, type, decimal);
      if (value === undefined) return `${excerpt(cell)} in column '${name}' is not a ${type}.`;
      values[column] = value;
    }
    return undefined;
  }
}
