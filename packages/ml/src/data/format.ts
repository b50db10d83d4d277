import type { Context, CsvOptions, Dataset, Row, Schema, TextOptions } from 'shoal';
import type { DataDescription, ModelDescription, Task } from './description.js';
import type { Example, Features } from './example.js';

/** The formats that `openData` tells apart. */
export type FormatName = 'csv' | 'jsonl' | 'parquet' | 'libsvm' | 'idx' | 'cifar' | 'images' | 'segmentation' | 'text';

/** Options of `openData`. Each format takes those that apply to it. */
export interface DataOptions extends Omit<CsvOptions, 'columns' | 'skipMalformed'> {
  /** By default the format is detected. */
  format?: FormatName;
  /** Data to test on, in place of a folder's own test part. */
  test?: string;
  /** The column to predict. By default one named label, target, class or y, or else the last. */
  label?: string;
  /** By default text and a few whole numbers are classes, and other numbers are targets. */
  task?: Task;
  /** Columns that are not features. */
  drop?: readonly string[];
  /** Text columns whose words are hashed, even if every row has a value of its own. */
  hash?: readonly string[];
  /** Columns to give with each record to predict for, such as an ID. */
  keep?: readonly string[];
  /** A mask value that is no class. */
  ignoreLabel?: number;
  /** Scales images and masks to this size. */
  resize?: { width: number; height: number };
  /** A LIBSVM file's index of the first feature. */
  firstIndex?: 0 | 1;
  /** Skips malformed records and counts them in a note. */
  skipMalformed?: boolean;
  /** A saved model's description. Nothing is fitted: the data is prepared as the model's training data was. */
  description?: ModelDescription;
}

/** A record to predict for. */
export interface Unlabelled {
  features: Features;
  /** Of an image: its path, that path below the folder that holds all the images, and its size before any scaling. */
  image?: { file: string; name: string; width: number; height: number };
  /** The cells of the columns that the `keep` option names. */
  kept?: Row;
}

/** The files of a training or a test set. */
export interface Part {
  /** What to call it in messages. */
  name: string;
  paths: string[];
}

/** What a format is given to open a part. */
export interface Opening {
  sc: Context;
  part: Part;
  options: DataOptions;
  /** For a format to add to. */
  notes: string[];
  /** Counts the malformed records of every pass, if they are skipped. */
  skipped: { add(count: number): void; readonly value: number } | undefined;
}

/** Labelled data, ready to train on. */
export interface Labelled {
  examples: Dataset<Example>;
  count: number;
  description: DataDescription;
}

/** The options that every reader of text takes. */
export function textOptionsOf({ options, skipped }: Opening): TextOptions {
  const { partitions, encoding, maxRecordBytes } = options;
  return { partitions, encoding, maxRecordBytes, skipMalformed: skipped };
}

/** What `shoal inspect` shows. */
export interface Contents {
  rows: number;
  columns: Schema['columns'];
  head: unknown[];
  classes?: string[];
}

/** One kind of data. `labelled` and `inspect` make exactly one pass that counts skipped records. */
export interface Format {
  labelled(opening: Opening): Promise<Labelled>;
  unlabelled(opening: Opening, description: ModelDescription): Promise<Dataset<Unlabelled>>;
  inspect(opening: Opening, headRows: number): Promise<Contents>;
}
