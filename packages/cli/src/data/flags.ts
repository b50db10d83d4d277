import { InvalidArgumentError, Option, type Command } from 'commander';
import type { CsvType } from 'shoal';
import type { DataOptions } from 'shoal/ml';
import { positiveInteger, wholeNumber } from '../flags.js';

const READING = [
  ...['format', 'encoding', 'separator', 'decimal', 'header', 'skipLines', 'types', 'missing', 'skipMalformed'],
  ...['maxRecordBytes', 'firstIndex', 'resize', 'partitions'],
] as const satisfies (keyof DataOptions)[];

/** The flags that say how to read files. Each is the option of `openData` that has its name. */
export type ReadingFlags = Pick<DataOptions, (typeof READING)[number]>;

const FORMATS = ['csv', 'jsonl', 'parquet', 'libsvm', 'idx', 'cifar', 'images', 'segmentation', 'text'];

/** Parses a list with commas. The flag may also be repeated. */
export function list(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(',').map((item) => item.trim())];
}

function types(text: string, earlier: Record<string, CsvType> | undefined): Record<string, CsvType> {
  const pairs = list(text).map((pair) => {
    const [, name, type] = /^(.+)=(number|bigint|boolean|string)$/.exec(pair) ?? [];
    if (name !== undefined) return [name, type as CsvType] as const;
    throw new InvalidArgumentError('Expected COLUMN=TYPE, where TYPE is number, bigint, boolean or string.');
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

function size(text: string): { width: number; height: number } {
  const [, width, height = width] = /^(\d+)(?:[x×](\d+))?$/i.exec(text) ?? [];
  if (width !== undefined) return { width: Number(width), height: Number(height) };
  throw new InvalidArgumentError('Expected WIDTHxHEIGHT, such as 96x72.');
}

/** Adds the flags of `ReadingFlags` to a command. */
export function addReadingFlags(command: Command): Command {
  return command
    .optionsGroup('Reading files (what is not given is detected):')
    .addOption(new Option('--format <name>', 'what the files are').choices(FORMATS))
    .option('--encoding <name>', 'such as windows-1251 or shift_jis')
    .option('--separator <character>', 'between fields, or tab', (text) => (/^(tab|\\t)$/i.test(text) ? '\t' : text))
    .addOption(new Option('--decimal <mark>', 'the decimal mark').choices(['.', ',']))
    .option('--header', 'the table starts with the names of its columns')
    .option('--no-header', 'it does not')
    .option('--skip-lines <n>', 'lines above the table', wholeNumber)
    .option('--types <column=type,…>', 'number, bigint, boolean or string', types)
    .option(
      '--missing <cell,…>',
      'cells that mean no value, beside the empty one (default: NA, NULL and the like)',
      (text, earlier: string[] | undefined) => list(text, earlier ?? ['']),
    )
    .option('--skip-malformed', 'skip and count malformed records')
    .option('--max-record-bytes <n>', 'the longest record (default: 16 MiB)', positiveInteger)
    .option('--first-index <0|1>', "LIBSVM: the file's index of the first feature", wholeNumber)
    .option('--resize <WxH>', 'scale images and masks to this size', size)
    .option('--partitions <n>', 'how many pieces to read the files in', positiveInteger)
    .optionsGroup('Options:');
}

/** The options for `openData` that the flags give. */
export function readingOptionsOf(flags: ReadingFlags): ReadingFlags {
  return Object.fromEntries(READING.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}
