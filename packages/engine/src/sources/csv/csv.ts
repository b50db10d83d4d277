import { errorAt, planText } from '../blocks.js';
import { requireColumn } from '../columns.js';
import { sourceName } from '../files.js';
import { excerpt } from '../lines.js';
import { once, type DescribedSource, type Paths, type Row, type Schema, type Surveyor } from '../source.js';
import { readLayout } from './layout.js';
import { checkCsvOptions, type CsvOptions } from './options.js';
import { readCsv, type CsvTask } from './rows.js';
import { survey, type CsvPiece } from './survey.js';
import { decideTypes } from './types.js';

/** The rows of CSV or TSV files. They are surveyed once, so that every partition reads them the same way. */
export function csvSource(paths: Paths, options: CsvOptions, context: Surveyor): DescribedSource<CsvTask, Row> {
  checkCsvOptions(options);
  const { skipMalformed } = options;
  const plan = once(() => planCsv(paths, options, context));
  return {
    name: sourceName('csv', paths),
    splits: async () => (await plan()).tasks,
    schema: async () => (await plan()).schema,
    read: (task) => readCsv(task, skipMalformed),
  };
}

async function planCsv(
  paths: Paths,
  options: CsvOptions,
  context: Surveyor,
): Promise<{ tasks: CsvTask[]; schema: Schema }> {
  const partitions = planText(paths, { ...options, parallelism: context.parallelism });
  const wholeFiles = partitions
    .flat()
    .flatMap((piece) => (piece.start === 0 ? [{ ...piece, end: piece.file.size }] : []));
  const { separator, names, unnamed, files, notes } = readLayout(wholeFiles, options);
  const withLayout = partitions.map((pieces) =>
    pieces.flatMap((piece): CsvPiece[] => {
      const layout = files.get(piece.file.path);
      return layout ? [{ ...piece, ...layout }] : [];
    }),
  );
  const allText = options.types === 'string';
  const find = (name: string): number => requireColumn(names, name, wholeFiles[0].file.path);
  const asked = names.length === 0 || typeof options.types !== 'object' ? [] : Object.entries(options.types);
  const types = new Map(asked.map(([name, type]) => [find(name), type]));
  const chosen = names.length === 0 ? [] : options.columns?.map((name) => ({ name, index: find(name) }));

  const missing = options.missing ?? (allText ? [] : undefined);
  const settings = { separator, width: names.length, missing: options.missing, skip: Boolean(options.skipMalformed) };
  const { splits, tallies, total } = await survey(withLayout, settings, context);

  const empty = new Set(unnamed.filter((index) => tallies[index].kinds === 0));
  const wanted = chosen ?? names.flatMap((name, index) => (empty.has(index) ? [] : [{ name, index }]));
  const typed = wanted.map((column) => ({ ...column, type: allText ? 'string' : types.get(column.index) }));
  const { columns, notes: typeNotes } = decideTypes(typed, tallies, { separator, decimal: options.decimal });
  if (total) {
    const remark = `${excerpt(total.cell)} may start a row of totals. It is read like any other row.`;
    notes.push(errorAt(total.piece, total.offset, remark).message);
  }
  return {
    tasks: splits.map((split) => ({ ...split, separator, columns, missing })),
    schema: { columns: columns.map(({ name, type }) => ({ name, type })), notes: [...notes, ...typeNotes] },
  };
}
