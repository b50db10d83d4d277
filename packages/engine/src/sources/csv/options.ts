import { ShoalError } from '../../errors.js';
import type { TextOptions } from '../blocks.js';

/** What the cells of a column become. */
export type CsvType = 'number' | 'bigint' | 'boolean' | 'string';

/** Options of `sc.csv`. Whatever is not given is detected, once for all files. */
export interface CsvOptions extends TextOptions {
  /** One character. Comma, semicolon, tab and `|` are detected. */
  separator?: string;
  /** The decimal mark. The other one, and spaces, may group thousands. */
  decimal?: '.' | ',';
  /** Whether the table starts with its column names, or the names for a table that does not. */
  header?: boolean | readonly string[];
  /** How many lines come before the table in each file. */
  skipLines?: number;
  /** The columns to read. They match in any letter case, and rows use the spelling given here. */
  columns?: readonly string[];
  /** Types by column name. `'string'` keeps every cell as text, an empty one and `NA` too. */
  types?: 'string' | Readonly<Record<string, CsvType>>;
  /** The cells that mean `null`, in place of the empty cell, `NA`, `N/A`, `NaN`, `NULL` and their like. */
  missing?: readonly string[];
}

const TYPES: readonly string[] = ['number', 'bigint', 'boolean', 'string'];

/** Refuses options that cannot be meant, before any file is opened. */
export function checkCsvOptions({ separator, decimal, skipLines, types = {} }: CsvOptions): void {
  const refuse = (message: string): never => {
    throw new ShoalError('INVALID_ARGUMENT', message);
  };
  if (separator !== undefined) checkSeparator(separator);
  if (decimal !== undefined && !['.', ','].includes(decimal)) refuse(`decimal must be '.' or ',', not '${decimal}'.`);
  if (skipLines !== undefined && !(Number.isInteger(skipLines) && skipLines >= 0)) {
    refuse(`skipLines must be a whole number of at least 0, not ${skipLines}.`);
  }
  if (types === 'string') return;
  if (typeof types !== 'object')
    refuse(`types must be 'string', or an object with a type for each column that needs one.`);
  for (const [name, type] of Object.entries(types)) {
    if (!TYPES.includes(type))
      refuse(`The type of column '${name}' must be one of ${TYPES.join(', ')}, not '${type}'.`);
  }
}

/** Refuses what cannot separate fields. */
export function checkSeparator(separator: string): void {
  if (separator.length === 1 && !'"\r\n'.includes(separator)) return;
  const message = `separator must be one character, and no quote or line end, not ${JSON.stringify(separator)}.`;
  throw new ShoalError('INVALID_ARGUMENT', message);
}
