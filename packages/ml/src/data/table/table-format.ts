import { requireColumn, ShoalError, type CsvOptions, type Table } from 'shoal';
import { checkFits, type ColumnEncoding, type DataDescription, type ModelDescription } from '../description.js';
import { textOptionsOf, type DataOptions, type Format, type Labelled, type Opening } from '../format.js';
import { looseName } from '../labels.js';
import { encodeLabelled, encodeUnlabelled, widthOf, type TableEncoding } from './encode.js';
import { fitColumn, fitLabel } from './fit.js';
import { mergeStatistics, summarise } from './statistics.js';

/** Opens the rows. `needs` tells a format without types of its own what a model expects. */
type OpenTable = (opening: Opening, needs?: Pick<CsvOptions, 'columns' | 'types' | 'missing'>) => Table;

const USUAL_LABELS = ['label', 'target', 'class', 'y'];

/** A format whose records are rows with named columns. In one that `quotesNumbers`, text may be meant as a number. */
function tableFormat(open: OpenTable, { quotesNumbers = false } = {}): Format {
  return {
    async labelled(opening) {
      const { description: given } = opening.options;
      if (!given) return fit(opening, open(opening), quotesNumbers);
      const { table, encoding, description } = await applying(opening, open, given, true);
      const examples = table.mapPartitions((rows) => encodeLabelled(rows, encoding));
      return { examples, count: await examples.count(), description };
    },
    async unlabelled(opening, given) {
      const { table, encoding, keep } = await applying(opening, open, given, false);
      return table.mapPartitions((rows) => encodeUnlabelled(rows, encoding, keep));
    },
    async inspect(opening, headRows) {
      const table = open(opening);
      const { columns, notes } = await table.schema();
      opening.notes.push(...notes);
      const found = await table.mapPartitions((rows) => [countAndHead(rows, headRows)]).collect();
      const head = found.flatMap((partition) => partition.head).slice(0, headRows);
      return { rows: found.reduce((sum, { count }) => sum + count, 0), columns, head };
    },
  };
}

/** How many rows there are, and the first of them. */
export function countAndHead(rows: Iterable<unknown>, headRows: number): { count: number; head: unknown[] } {
  const found = { count: 0, head: [] as unknown[] };
  for (const row of rows) if (found.count++ < headRows) found.head.push(row);
  return found;
}

async function columnsOf({ part, notes }: Opening, table: Table): Promise<{ name: string; type: string }[]> {
  const schema = await table.schema();
  notes.push(...schema.notes);
  if (schema.columns.length > 0) return schema.columns;
  if (schema.notes.length > 0) throw new ShoalError('BAD_INPUT', schema.notes.join(' '));
  throw new ShoalError('BAD_INPUT', `${part.name} has no columns: it is empty, or its records are not objects.`);
}

/** The columns that the options say are categories or free text, whatever their values look like. */
function askedKinds(
  { types = {}, hash = [] }: DataOptions,
  all: readonly string[],
  resolve: (name: string) => string,
): Map<string, 'text' | 'hashed'> {
  const texts = types === 'string' ? all : Object.keys(types).filter((name) => types[name] === 'string');
  return new Map([
    ...texts.map((name) => [resolve(name), 'text'] as const),
    ...hash.map((name) => [resolve(name), 'hashed'] as const),
  ]);
}

function spellingNotes(classes: readonly string[], where: string): string[] {
  const seen = new Map<string, string>();
  for (const name of classes) {
    const other = seen.get(looseName(name));
    if (other !== undefined) return [`${where} has both '${other}' and '${name}', which are taken as two classes.`];
    seen.set(looseName(name), name);
  }
  return [];
}

/** Learns the label and the encoding of each column in one pass. */
async function fit(opening: Opening, table: Table, quotesNumbers: boolean): Promise<Labelled> {
  const { part, options, notes } = opening;
  const columns = await columnsOf(opening, table);
  const all = columns.map(({ name }) => name);
  const resolve = (name: string): string => all[requireColumn(all, name, part.name)];
  const dropped = new Set(options.drop?.map(resolve));
  const kept = all.filter((name) => !dropped.has(name));
  const label = resolve(
    options.label ?? kept.find((name) => USUAL_LABELS.includes(name.toLowerCase())) ?? kept.at(-1) ?? all[0],
  );
  if (options.label === undefined) notes.push(`The label is column '${label}'. The label option chooses another.`);

  const names = [label, ...kept.filter((name) => name !== label)];
  const mixed = new Set(columns.filter(({ type }) => type === 'mixed').map(({ name }) => name));
  const texts = new Set(columns.filter(({ type }) => type === 'string').map(({ name }) => name));
  const asked = askedKinds(options, all, resolve);
  const named = names.map(
    (name) => name === label || mixed.has(name) || asked.has(name) || (quotesNumbers && texts.has(name)),
  );
  const found = await table.mapPartitions((rows) => [summarise(rows, names, named)]).treeReduce(mergeStatistics);
  const where = `Column '${label}' of ${part.name}`;
  if (found.rows === 0)
    throw new ShoalError('BAD_INPUT', found.unlabelled > 0 ? `${where} has no values.` : `${part.name} has no rows.`);
  if (found.unlabelled > 0) notes.push(`Left out ${found.unlabelled} of the rows: they have no '${label}'.`);

  const { task, classes, target } = fitLabel(
    found.columns[0],
    options.task ?? (asked.has(label) ? 'classification' : undefined),
    where,
  );
  notes.push(...spellingNotes(classes ?? [], where));
  if (options.task === undefined && found.columns[0].numbers.count > 0) {
    notes.push(
      `'${label}' is taken as ${classes ? `${classes.length} classes` : 'a number to predict'}. The task option settles it.`,
    );
  }
  const encodings = names.flatMap((name, index): ColumnEncoding[] => {
    if (index === 0) return [];
    const fitted = fitColumn(name, found.columns[index], asked.get(name));
    if (typeof fitted === 'string') notes.push(`Left out column '${name}': ${fitted}.`);
    else if (mixed.has(name) && fitted.kind !== 'number')
      notes.push(`Column '${name}' mixes types, so it is taken as text.`);
    else if (texts.has(name) && fitted.kind === 'number')
      notes.push(
        `Column '${name}' holds numbers in quotes, which are taken as numbers. The types option keeps them text.`,
      );
    else if (found.columns[index].infinite > 0)
      notes.push(`Column '${name}' has infinite numbers, which are taken as missing.`);
    return typeof fitted === 'string' ? [] : [fitted];
  });
  if (encodings.length === 0) {
    throw new ShoalError(
      'BAD_INPUT',
      [
        `${part.name} has no column to learn '${label}' from.`,
        ...notes.filter((note) => note.startsWith('Left out')),
      ].join(' '),
    );
  }
  const encoding = { name: part.name, columns: encodings, label, classes };
  return {
    examples: table.mapPartitions((rows) => encodeLabelled(rows, encoding)),
    count: found.rows,
    description: {
      task,
      shape: [encodings.reduce((sum, column) => sum + widthOf(column), 0)],
      ...(classes ? { classes } : { target }),
      preprocessing: {
        kind: 'table',
        label,
        columns: encodings,
        ...(options.missing && { missing: [...options.missing] }),
      },
    },
  };
}

/** Finds a model's columns in another table, in any order and letter case. */
async function applying(
  opening: Opening,
  open: OpenTable,
  given: ModelDescription,
  needsLabel: boolean,
): Promise<{ table: Table; encoding: TableEncoding; keep: string[]; description: DataDescription }> {
  const { part, options } = opening;
  checkFits(given, 'table', undefined, part.name);
  const { preprocessing, classes } = given;
  if (preprocessing?.kind !== 'table') {
    const fix = 'Train it on a table that openData or `shoal train` prepared, or make the features in a program.';
    throw new ShoalError(
      'BAD_INPUT',
      `The model does not say how the columns of ${part.name} become its features. ${fix}`,
    );
  }
  const label = options.label ?? preprocessing.label;
  // Types come from training: a category such as 7 must stay text even where this file has only digits.
  const types = Object.fromEntries([
    ...preprocessing.columns.map(({ column, kind }) => [column, kind === 'number' ? 'number' : 'string'] as const),
    ...(needsLabel ? [[label, classes ? 'string' : 'number'] as const] : []),
  ]);
  const table = open(opening, {
    columns: [...new Set([...Object.keys(types), ...(options.keep ?? [])])],
    types,
    missing: options.missing ?? preprocessing.missing,
  });
  const all = (await columnsOf(opening, table)).map(({ name }) => name);
  const resolve = (name: string): string => all[requireColumn(all, name, part.name)];
  const columns = preprocessing.columns.map((encoding) => ({ ...encoding, column: resolve(encoding.column) }));
  return {
    table,
    encoding: { name: part.name, columns, label: needsLabel ? resolve(label) : label, classes },
    keep: options.keep?.map(resolve) ?? [],
    description: { ...given, preprocessing },
  };
}

/** CSV and TSV. */
export const csvFormat = tableFormat((opening, needs) => {
  const { separator, decimal, header, skipLines, types, missing } = opening.options;
  const layout = { separator, decimal, header, skipLines, types, missing };
  return opening.sc.csv(opening.part.paths, { ...textOptionsOf(opening), ...layout, ...needs });
});

/** JSON Lines whose records are objects. */
export const jsonLinesFormat = tableFormat(
  (opening) => opening.sc.jsonLines(opening.part.paths, textOptionsOf(opening)),
  { quotesNumbers: true },
);

/** Parquet. */
export const parquetFormat = tableFormat(({ sc, part, options }, needs) =>
  sc.parquet(part.paths, { partitions: options.partitions, columns: needs?.columns }),
);
