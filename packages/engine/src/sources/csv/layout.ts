import { ShoalError } from '../../errors.js';
import { withoutLines, type TextPiece } from '../blocks.js';
import { indexOfColumn, listNames } from '../columns.js';
import type { TextFile } from '../encoding.js';
import { excerpt } from '../lines.js';
import type { CsvOptions } from './options.js';
import { detectSeparator, findTop, isHeader, recursBelow, sample } from './sniff.js';

/** Where the records of one file start, and what their fields are. */
export interface FileLayout {
  /** Without its title and header. */
  file: TextFile;
  /** For each field, the index of its column. */
  fields: number[];
  /** How many fields a record must have. Those after it have no name. */
  required: number;
}

/** What the top of the files shows. */
export interface Layout {
  separator: string;
  names: string[];
  /** Columns that the header does not name. They are dropped if they hold nothing. */
  unnamed: number[];
  files: Map<string, FileLayout>;
  notes: string[];
}

/** Decides the separator and the columns from the first file, and finds the same columns in the others. */
export function readLayout(wholeFiles: readonly TextPiece[], options: CsvOptions): Layout {
  const layout: Layout = { separator: options.separator ?? ',', names: [], unnamed: [], files: new Map(), notes: [] };
  let model: { path: string; hasHeader: boolean } | undefined;
  for (const whole of wholeFiles) {
    let piece = { ...whole, file: withoutLines(whole.file, options.skipLines ?? 0) };
    const declared = /^sep=(.)$/i.exec(sample(piece, '\0', { count: 1 })[0]?.cells[0] ?? '')?.[1];
    if (declared !== undefined) piece = { ...piece, file: withoutLines(piece.file, 1) };
    if (!model) layout.separator = options.separator ?? declared ?? detectSeparator(piece);
    const records = sample(piece, layout.separator, { strict: true });
    const first = records.findIndex((record) => record.filled > 0);
    if (first < 0) continue;
    const { path } = piece.file;
    const mayHaveTitle = options.skipLines === undefined && (options.header ?? true) === true;
    const start = mayHaveTitle ? findTop(records, first) : first;
    const { cells, line, nextLine, problem } = records[start];
    const hasHeader = model?.hasHeader ?? (options.header === undefined ? isHeader(cells) : options.header === true);
    const place = `${path}, line ${piece.file.skipLines + line + 1}`;
    if (hasHeader && problem) throw new ShoalError('BAD_INPUT', `${place}: ${problem}`);
    if (cells.join('').replace(/\0+$/, '').includes('\0')) throw new ShoalError('BAD_INPUT', `${path} is not text.`);
    if (start > first && !hasHeader) {
      const fix = 'Set the separator option, or the skipLines and header options.';
      throw new ShoalError('BAD_INPUT', `${place}: the table seems to start here, but with no column names. ${fix}`);
    }
    if (!model) {
      model = { path, hasHeader };
      const given = typeof options.header === 'object' ? options.header : undefined;
      const titles = hasHeader ? cells : (given ?? cells.map(() => ''));
      layout.names = nameColumns(titles);
      layout.unnamed = titles.flatMap((title, index) => (title === '' ? [index] : []));
      if (start > first) {
        const title = excerpt(records[first].cells.join(' ').trim());
        layout.notes.push(`${place} is taken as the header, below ${title}. The skipLines option sets where it is.`);
      } else if (!hasHeader && options.header === undefined) {
        layout.notes.push(
          `${place} holds numbers, so it is taken as data and not as a header. The header option settles it.`,
        );
      } else if (options.header === undefined && recursBelow(cells, records.slice(start + 1))) {
        layout.notes.push(
          `${place} is taken as the header, but its words recur below it. The header option settles it.`,
        );
      }
    }
    const required = hasHeader ? cells.findLastIndex((cell) => cell !== '') + 1 : layout.names.length;
    const fields =
      hasHeader && path !== model.path ? matchColumns(cells, layout, place, model.path) : [...layout.names.keys()];
    layout.files.set(path, { file: withoutLines(piece.file, hasHeader ? nextLine : line), fields, required });
  }
  if (!model) layout.notes.push(`${wholeFiles.length === 1 ? wholeFiles[0].file.path : 'Every file'} is empty.`);
  return layout;
}

/** A name for each column: `column3` where there is none, and `a.1` for a second `a`, as pandas has it. */
function nameColumns(titles: readonly string[]): string[] {
  const wanted = titles.map((title, index) => title.normalize('NFC') || `column${index + 1}`);
  const taken = new Set(wanted);
  const repeats = new Map<string, number>();
  return wanted.map((name) => {
    let repeat = repeats.get(name) ?? 0;
    while (repeat > 0 && taken.has(`${name}.${repeat}`)) repeat++;
    repeats.set(name, repeat + 1);
    return repeat === 0 ? name : `${name}.${repeat}`;
  });
}

function matchColumns(
  cells: readonly string[],
  { names, unnamed }: Layout,
  place: string,
  firstPath: string,
): number[] {
  const own = nameColumns(cells);
  const fields = own.map((name, index) => (name === names[index] ? index : indexOfColumn(names, name)));
  while (fields.at(-1) === -1 && cells[fields.length - 1] === '') fields.pop();
  const found = new Set([...fields, ...unnamed]);
  if (!found.has(-1) && found.size === names.length && new Set(fields).size === fields.length) return fields;
  const message = `${place}: the columns (${listNames(own)}) are not those of ${firstPath} (${listNames(names)}).`;
  throw new ShoalError('BAD_INPUT', message);
}
