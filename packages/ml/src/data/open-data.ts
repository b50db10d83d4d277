import { checkOptionNames, ShoalError, type Context, type Dataset } from 'shoal';
import type { ModelDescription } from './description.js';
import { detect, type Detected } from './detect.js';
import type { Example } from './example.js';
import type { Contents, DataOptions, Format, FormatName, Labelled, Opening, Part, Unlabelled } from './format.js';
import { textOptionsOf } from './format.js';
import { imagesFormat, segmentationFormat } from './images/image-formats.js';
import { libsvmFormat } from './libsvm-format.js';
import { cifarFormat, idxFormat } from './packed-formats.js';
import { countAndHead, csvFormat, jsonLinesFormat, parquetFormat } from './table/table-format.js';

/** Data that is ready for `train` or `evaluate`. Class labels are indexes into `description.classes`. */
export interface OpenedData extends Labelled {
  format: FormatName;
  /** The `test` option, or the folder's own test part, prepared as the examples are. */
  test?: Dataset<Example>;
  /** What was guessed or left out, as sentences to show. */
  notes: string[];
}

function refuseText({ part }: Opening): never {
  const fix = 'If it is a table after all, set the separator option; if it is something else, the format option.';
  throw new ShoalError(
    'BAD_INPUT',
    `${part.name} is empty, or has no features and labels in a format that is known. ${fix}`,
  );
}

const textFormat: Format = {
  labelled: refuseText,
  unlabelled: refuseText,
  async inspect(opening, headRows) {
    const lines = opening.sc.textFile(opening.part.paths, textOptionsOf(opening));
    const found = await lines.mapPartitions((rows) => [countAndHead(rows, headRows)]).collect();
    const head = found.flatMap((partition) => partition.head).slice(0, headRows);
    return {
      rows: found.reduce((sum, { count }) => sum + count, 0),
      columns: [{ name: 'line', type: 'string' }],
      head: head.map((line) => ({ line })),
    };
  },
};

const FORMATS: Record<FormatName, Format> = {
  csv: csvFormat,
  jsonl: jsonLinesFormat,
  parquet: parquetFormat,
  libsvm: libsvmFormat,
  idx: idxFormat,
  cifar: cifarFormat,
  images: imagesFormat,
  segmentation: segmentationFormat,
  text: textFormat,
};

const TASKS = ['classification', 'regression', 'segmentation'];
const TABLE_OPTIONS = ['label', 'drop', 'hash', 'keep'] as const;
const OPTIONS = [
  ...TABLE_OPTIONS,
  ...['format', 'test', 'task', 'ignoreLabel', 'resize', 'firstIndex', 'description', 'partitions', 'encoding'],
  ...['skipMalformed', 'maxRecordBytes', 'separator', 'decimal', 'header', 'skipLines', 'types', 'missing'],
] as const satisfies (keyof DataOptions)[];

/** Detects what `path` holds, and refuses options that would be passed over for it. */
function find(owner: string, path: string, options: DataOptions): Detected {
  const refuse = (message: string): never => {
    throw new ShoalError('INVALID_ARGUMENT', message);
  };
  checkOptionNames(owner, options, OPTIONS);
  const { format, task, resize } = options;
  if (format !== undefined && !Object.hasOwn(FORMATS, format)) {
    refuse(`There is no format '${format}'. Choose from: ${Object.keys(FORMATS).join(', ')}.`);
  }
  if (task !== undefined && !TASKS.includes(task))
    refuse(`There is no task '${task}'. Choose from: ${TASKS.join(', ')}.`);
  const found = detect(path, format ?? (options.separator === undefined ? undefined : 'csv'));
  const actual = `but the format of ${path} is ${found.format}.`;
  const ofColumns = TABLE_OPTIONS.find((name) => options[name] !== undefined);
  if (ofColumns && !['csv', 'jsonl', 'parquet', 'text'].includes(found.format))
    refuse(`The ${ofColumns} option names a column of a table, ${actual}`);
  if (resize && !['images', 'segmentation'].includes(found.format))
    refuse(`The resize option is for image files, ${actual}`);
  return found;
}

function openingOf(sc: Context, part: Part, options: DataOptions, notes: string[]): Opening {
  return { sc, part, options, notes, skipped: options.skipMalformed ? sc.accumulator(0) : undefined };
}

function skippedNote({ skipped, part }: Opening): string[] {
  const count = skipped?.value ?? 0;
  return count > 0 ? [`Skipped ${count} malformed ${count === 1 ? 'record' : 'records'} of ${part.name}.`] : [];
}

async function openLabelled(format: FormatName, opening: Opening): Promise<Labelled> {
  const { options, part } = opening;
  const task = options.description?.task ?? options.task;
  const masks = format === 'segmentation';
  if (task !== undefined && ((task === 'segmentation') !== masks || (task === 'regression' && format === 'images'))) {
    const needs =
      task === 'segmentation'
        ? 'a folder that has images/ and masks/'
        : task === 'regression'
          ? 'a number for each example'
          : 'a class for each example';
    throw new ShoalError('BAD_INPUT', `The task ${task} needs ${needs}, but the format of ${part.name} is ${format}.`);
  }
  const labelled = await FORMATS[format].labelled(opening);
  opening.notes.push(...skippedNote(opening));
  if (labelled.count === 0) throw new ShoalError('BAD_INPUT', `${part.name} has no examples with a label.`);
  return labelled;
}

/** Whether an error says only that data has no labels, as the test parts of competitions have not. */
function saysUnlabelled(error: unknown, { preprocessing }: ModelDescription): boolean {
  const sign = preprocessing?.kind === 'table' ? ` has no column '${preprocessing.label}'.` : ' has no class.';
  return error instanceof ShoalError && error.message.includes(sign);
}

/**
 * Turns a file, folder or glob of any format into examples. Preprocessing is fitted in one pass on the executors, and
 * is returned in `description`, to be saved with the model.
 */
export async function openData(sc: Context, path: string, options: DataOptions = {}): Promise<OpenedData> {
  const { format, main, test: own } = find('openData', path, options);
  const held =
    options.test === undefined
      ? own && { format, main: own, test: undefined }
      : find('openData', options.test, options);
  const notes: string[] = [];
  const labelled = await openLabelled(format, openingOf(sc, main, options, notes));
  const fitted = { ...options, description: labelled.description };
  if (own && ['csv', 'jsonl', 'parquet', 'libsvm'].includes(format))
    notes.push(`Training on ${main.name}, and not on ${own.name}.`);
  const test =
    held &&
    (await openLabelled(held.format, openingOf(sc, held.test ?? held.main, fitted, notes)).catch((error: unknown) => {
      if (options.test !== undefined || !saysUnlabelled(error, labelled.description)) throw error;
      notes.push(`${held.main.name} has no labels, so the model is not tested on it.`);
      return undefined;
    }));
  return { format, ...labelled, test: test?.examples, notes };
}

/** Opens the data that a model is to be scored on: a folder's test part if it has one. */
export async function openTestData(
  sc: Context,
  path: string,
  description: ModelDescription,
  options: DataOptions = {},
): Promise<OpenedData> {
  const { format, main, test } = find('openTestData', path, options);
  const notes = test ? [`Using the test part, ${test.name}.`] : [];
  return {
    format,
    ...(await openLabelled(format, openingOf(sc, test ?? main, { ...options, description }, notes))),
    notes,
  };
}

/**
 * Opens records to predict for, prepared as the model's training data was. They need no labels. `notes` counts the
 * skipped records too, once the rows have been read.
 */
export async function openUnlabelled(
  sc: Context,
  path: string,
  description: ModelDescription,
  options: DataOptions = {},
): Promise<{ rows: Dataset<Unlabelled>; notes: () => string[] }> {
  const { format, main, test } = find('openUnlabelled', path, options);
  const opening = openingOf(sc, test ?? main, options, test ? [`Using the test part, ${test.name}.`] : []);
  return {
    rows: await FORMATS[format].unlabelled(opening, description),
    notes: () => [...opening.notes, ...skippedNote(opening)],
  };
}

/** The format, the number of rows, the columns and the first rows of some data, all of which is read. */
export async function inspectData(
  sc: Context,
  path: string,
  given: DataOptions & { headRows?: number } = {},
): Promise<Contents & { format: FormatName; notes: string[] }> {
  checkOptionNames('inspectData', given, [...OPTIONS, 'headRows']);
  const { headRows = 5, ...options } = given;
  const { format, main, test } = find('inspectData', path, options);
  const opening = openingOf(
    sc,
    main,
    options,
    test ? [`This is the training part. The test part is ${test.name}.`] : [],
  );
  const contents = await FORMATS[format].inspect(opening, headRows);
  return { format, ...contents, notes: [...opening.notes, ...skippedNote(opening)] };
}
