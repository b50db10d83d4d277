import { errorAt } from '../blocks.js';
import { excerpt } from '../lines.js';
import { Kind } from './cells.js';
import type { CsvType } from './options.js';
import type { Tally } from './survey.js';

/** How to read one column. */
export interface CsvColumn {
  name: string;
  /** Its index among all columns of the table. */
  index: number;
  type: CsvType;
  decimal: '.' | ',';
}

const WHOLE = Kind.integer | Kind.large | Kind.inexact;
const NEVER_NUMBER = Kind.text | Kind.code | Kind.boolean | Kind.amount;
/** Each note reads a file up to the line that it names. */
const MAX_NOTES = 5;

/** Chooses the type and decimal mark of each wanted column, so that no cell changes its value. */
export function decideTypes(
  wanted: readonly { name: string; index: number; type?: CsvType }[],
  tallies: readonly Tally[],
  { separator, decimal: given }: { separator: string; decimal?: '.' | ',' },
): { columns: CsvColumn[]; notes: string[] } {
  const shown = tallies.reduce((all, { kinds }) => (kinds & NEVER_NUMBER & ~Kind.amount ? all : all | kinds), 0);
  const [points, commas] = [(shown & Kind.point) !== 0, (shown & Kind.comma) !== 0];
  const notes: string[] = [];

  const markOf = ({ kinds }: Tally): '.' | ',' | undefined => {
    if (given) return given;
    if (kinds & Kind.point) return '.';
    // In a comma-separated file with decimal points, "1,2" is a list.
    if (kinds & Kind.comma) return separator === ',' && points ? '.' : ',';
    if (!(kinds & (Kind.eitherPoint | Kind.eitherComma | Kind.dotted))) return '.';
    if (points !== commas) return points ? '.' : ',';
    return separator === ',' || !(commas || kinds & Kind.eitherComma) ? '.' : undefined;
  };

  const columns = wanted.map(({ name, index, type: asked }): CsvColumn => {
    const tally = tallies[index];
    const decimal = markOf(tally);
    const type = asked ?? typeOf(tally.kinds, decimal);
    const { firstEither, firstText, firstAmount } = tally;
    if (type === 'number' && decimal === undefined && firstEither) {
      const problem = `${excerpt(firstEither.cell)} in column '${name}' may have a decimal mark or a thousands mark.`;
      throw errorAt(firstEither.piece, firstEither.offset, `${problem} Set the decimal option to ',' or '.'.`);
    }
    if (asked === undefined && type === 'string' && notes.length < MAX_NOTES) {
      const fix = `so the column is read as text. The types and missing options settle it.`;
      if (
        firstText &&
        tally.numbers > tally.texts &&
        tally.kinds & ~(NEVER_NUMBER | Kind.placeholder) &&
        !(tally.kinds & Kind.code)
      ) {
        const problem = `${excerpt(firstText.cell)} is not a number like most of column '${name}', ${fix}`;
        notes.push(errorAt(firstText.piece, firstText.offset, problem).message);
      } else if (firstAmount && !(tally.kinds & (Kind.text | Kind.code))) {
        const problem = `${excerpt(firstAmount.cell)} is not a plain number, so column '${name}' is read as text.`;
        notes.push(
          errorAt(firstAmount.piece, firstAmount.offset, `${problem} The types option makes it a number.`).message,
        );
      } else if (!(tally.kinds & NEVER_NUMBER) && tally.kinds & Kind.comma) {
        notes.push(
          `Column '${name}' has decimal commas where points are expected, so it is read as text. The decimal option settles it.`,
        );
      }
    }
    return { name, index, type, decimal: decimal ?? '.' };
  });
  return { columns, notes };
}

function typeOf(all: number, decimal: '.' | ',' | undefined): CsvType {
  const kinds = all & ~Kind.placeholder;
  if (kinds === Kind.boolean) return 'boolean';
  const foreign = decimal === ',' ? Kind.point : Kind.comma | Kind.dotted;
  if (kinds === 0 || kinds & (NEVER_NUMBER | foreign)) return 'string';
  if (kinds & Kind.large && !(kinds & ~WHOLE)) return 'bigint';
  return kinds & Kind.inexact ? 'string' : 'number';
}
