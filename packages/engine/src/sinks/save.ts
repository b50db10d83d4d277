import type { Dataset } from '../dataset/dataset.js';
import { refuseToReplace, saveParts, type SaveOptions } from '../dataset/save-parts.js';
import { checkOptionNames } from '../option-names.js';
import { checkSeparator } from '../sources/csv/options.js';
import { merge, typeOfAll } from '../sources/value-type.js';
import { keysOfAll, writeCsv, type CsvFormat } from './csv.js';
import { writeJsonLines } from './json-lines.js';
import { parquetSchemaOf, writeParquet } from './parquet.js';

/** Options of `saveAsCsv`. */
export interface CsvSaveOptions extends SaveOptions, CsvFormat {
  /** The columns to write, in order. By default every key of every row, which takes a pass to find. */
  columns?: readonly string[];
  /** Whether each file starts with the names of the columns. Default: true. */
  header?: boolean;
}

export async function saveCsv<T>(dataset: Dataset<T>, folder: string, options: CsvSaveOptions): Promise<void> {
  checkOptionNames('saveAsCsv', options, ['overwrite', 'columns', 'header', 'separator', 'escapeFormulas']);
  const { overwrite, header = true, separator = ',', escapeFormulas } = options;
  checkSeparator(separator);
  refuseToReplace(folder, options);
  const columns = options.columns ?? [...new Set(await dataset.mapPartitions((rows) => keysOfAll(rows)).collect())];
  await saveParts(dataset, folder, { overwrite, extension: separator === '\t' ? '.tsv' : '.csv' }, (rows, file) =>
    writeCsv(rows, file, columns, header, { separator, escapeFormulas }),
  );
}

export async function saveJsonLines<T>(dataset: Dataset<T>, folder: string, options: SaveOptions): Promise<void> {
  checkOptionNames('saveAsJsonLines', options, ['overwrite']);
  await saveParts(dataset, folder, { ...options, extension: '.jsonl' }, (rows, file) => writeJsonLines(rows, file));
}

export async function saveParquet<T>(dataset: Dataset<T>, folder: string, options: SaveOptions): Promise<void> {
  checkOptionNames('saveAsParquet', options, ['overwrite']);
  refuseToReplace(folder, options);
  const type = (await dataset.mapPartitions((rows) => [typeOfAll(rows)]).collect()).reduce(merge, 'null');
  // What Parquet cannot hold is refused here, before any task writes.
  parquetSchemaOf(type);
  await saveParts(dataset, folder, { ...options, extension: '.parquet' }, (rows, file) =>
    writeParquet(rows, file, type),
  );
}
