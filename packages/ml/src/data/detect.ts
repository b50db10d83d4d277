import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { listFiles, ShoalError, type InputFile } from 'shoal';
import { headOf } from './fixed-records.js';
import type { FormatName, Part } from './format.js';
import { IMAGE_NAME } from './images/decode.js';

/** A path's format and files. Some folders hold a test set beside the training set. */
export interface Detected {
  format: FormatName;
  main: Part;
  test?: Part;
}

const BY_NAME: [RegExp, FormatName][] = [
  [IMAGE_NAME, 'images'],
  [/\.(csv|tsv|tab|psv)$/i, 'csv'],
  [/\.(jsonl|ndjson|json)$/i, 'jsonl'],
  [/\.(parquet|pq)$/i, 'parquet'],
  [/\.(libsvm|svm|svmlight)$/i, 'libsvm'],
  [/idx\d-(ubyte|int)$|\.idx$/i, 'idx'],
  [/^(data_batch_\d+|test_batch|train|test)\.bin$|^cifar.*\.bin$/i, 'cifar'],
];
const ABOUT_THE_DATA = /^(readme|licen[cs]e|notice|copying)\b|\.(md|html)$/i;
const TEST_NAME = /(^|[^a-z])(t10k|test)/i;

/** Finds out what `path` holds, by the names of its files and then by their first bytes. */
export function detect(path: string, given?: FormatName): Detected {
  const whole = { name: path, paths: [path] };
  const folders = subfolders(path);
  const train = folders.find((name) => /^train(ing)?$/i.test(name));
  const test = [/^test(ing)?$/i, /^val(id|idation)?$/i].flatMap((pattern) =>
    folders.filter((name) => pattern.test(name)),
  );
  if (train !== undefined && folders.length === test.length + 1) {
    const main = detect(join(path, train), given);
    // A test folder is often published without labels, and a validation folder never.
    const held = test.at(-1);
    return { ...main, test: held === undefined ? undefined : detect(join(path, held), main.format).main };
  }
  if (given === 'segmentation' || (!given && folders.includes('images') && folders.includes('masks')))
    return { format: 'segmentation', main: whole };

  const all = listFiles(path, /^\.|^_(?!.*\.(png|jpe?g)$)|^(thumbs\.db|desktop\.ini)$/i);
  const files = all.length > 1 ? all.filter((file) => !ABOUT_THE_DATA.test(basename(file.path))) : all;
  if (files.length === 0) throw new ShoalError('BAD_INPUT', `There are no data files in ${path}.`);
  const split = splitByName(path, files, given);
  if (split) return split;
  const format = given ?? formatOf(files, path);
  const named = files.filter((file) => formatByName(file) === format);
  const paths = (named.length > 0 ? named : files).map((file) => file.path);
  if (format === 'idx') return { format, ...idxParts(paths, path) };
  if (format === 'cifar') {
    const held = paths.filter((file) => TEST_NAME.test(basename(file)));
    if (held.length === 0 || held.length === paths.length) return { format, main: { name: path, paths } };
    return {
      format,
      main: { name: path, paths: paths.filter((file) => !held.includes(file)) },
      test: { name: held[0], paths: held },
    };
  }
  // The reader is given the path itself where it can be, since the names of folders may be columns or classes.
  return {
    format,
    main:
      format === 'images' || files.length === all.length
        ? whole
        : { name: path, paths: files.map((file) => file.path) },
  };
}

/** The parts of a folder that has, say, train.csv and test.csv. Read as one table, it would be trained on its test. */
function splitByName(path: string, files: readonly InputFile[], given: FormatName | undefined): Detected | undefined {
  const named = (word: string): InputFile[] =>
    files.filter(
      (file) =>
        dirname(file.path) === resolve(path) &&
        new RegExp(`(^|[^a-z])(${word})([^a-z]|$)`, 'i').test(basename(file.path)),
    );
  const train = named('train|training');
  const held = [named('val|valid|validation|dev'), named('test|testing')].find((found) => found.length > 0);
  if (train.length === 0 || !held || held.some((file) => train.includes(file))) return undefined;
  const format = given ?? formatOf(train, path);
  if (!['csv', 'jsonl', 'parquet', 'libsvm'].includes(format)) return undefined;
  const part = (members: InputFile[]): Part => {
    const names = members.map((file) => join(path, basename(file.path)));
    return { name: names.length === 1 ? names[0] : `${names[0]} (and ${names.length - 1} more)`, paths: names };
  };
  return { format, main: part(train), test: part(held) };
}

function subfolders(path: string): string[] {
  if (!existsSync(path) || !statSync(path).isDirectory()) return [];
  return readdirSync(path).filter(
    (name) => !/^[._]/.test(name) && statSync(join(path, name), { throwIfNoEntry: false })?.isDirectory(),
  );
}

function formatByName({ path }: InputFile): FormatName | undefined {
  const name = basename(path).replace(/\.gz$/i, '');
  return BY_NAME.find(([pattern]) => pattern.test(name))?.[1];
}

function formatOf(files: readonly InputFile[], path: string): FormatName {
  const named = files.map(formatByName);
  const found = new Set(named.filter((format) => format !== undefined));
  // These come with lists of labels and the like, which their readers pass over.
  for (const format of ['idx', 'cifar'] as const) if (found.has(format)) return format;
  if (named.filter((format) => format === 'images').length * 2 >= files.length) return 'images';
  if (found.size > 1)
    throw new ShoalError(
      'BAD_INPUT',
      `${path} has files of several formats: ${[...found].join(', ')}. Choose some with a glob.`,
    );
  return [...found][0] ?? formatByContent(files.find(({ size }) => size > 0) ?? files[0]);
}

function formatByContent(file: InputFile): FormatName {
  const head = headOf(file, 64 * 1024);
  if (head.toString('latin1', 0, 5) === 'PAR1\x15') return 'parquet';
  if (/^0000(08|09|0[b-e])0[1-4]/.test(head.toString('hex', 0, 4))) return 'idx';
  // Without its zero bytes and its mark, UTF-16 shows the same punctuation as any other encoding.
  const text = head
    .toString('latin1')
    .replaceAll('\0', '')
    .replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/, '');
  const lines = text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('#'));
  const most = (test: (line: string) => boolean): boolean => lines.filter(test).length * 2 >= Math.max(1, lines.length);
  if (most((line) => /^(\{\s*["}]|\[\s*[-\d"[{\]](?![\d:/-]{9}))/.test(line))) return 'jsonl';
  const isSparse = (line: string): boolean => /^[^\s;]+\s+(qid:\d+\s+)?\d+:[^\s,;:]+(\s+\d+(:|$)|\s*#|$)/.test(line);
  if (lines.some(isSparse) && most((line) => isSparse(line) || !Number.isNaN(Number(line)))) return 'libsvm';
  const middle = lines[lines.length >> 1] ?? '';
  const splitsAlike = (separator: string): boolean => {
    const fields = (line: string): number => line.replace(/"[^"]*"/g, '').split(separator).length;
    return fields(middle) > 1 && lines.filter((line) => fields(line) === fields(middle)).length >= 0.75 * lines.length;
  };
  return [',', ';', '\t', '|'].some(splitsAlike) ? 'csv' : 'text';
}

/** Pairs each file of images with its labels by name, as in `train-images-idx3-ubyte` and `train-labels-idx1-ubyte`. */
function idxParts(paths: readonly string[], path: string): Omit<Detected, 'format'> {
  const renamed = (file: string, from: [RegExp, string][]): string => {
    const other = join(
      dirname(file),
      from.reduce((name, [pattern, to]) => name.replace(pattern, to), basename(file)),
    );
    return [other, `${other}.gz`, other.replace(/\.gz$/i, '')].find((candidate) => existsSync(candidate)) ?? other;
  };
  const isLabels = (file: string): boolean => /labels|idx1/i.test(basename(file));
  const images = paths.map((file) =>
    isLabels(file)
      ? renamed(file, [
          [/labels/i, 'images'],
          [/idx1/i, 'idx3'],
        ])
      : file,
  );
  // A download that was unpacked leaves the same data twice.
  const distinct = [...new Set(images)].filter((file) => !(/\.gz$/i.test(file) && images.includes(file.slice(0, -3))));
  const parts = distinct.map((file) => {
    const labels = renamed(file, [
      [/images/i, 'labels'],
      [/idx\d/i, 'idx1'],
    ]);
    return { name: file, paths: [file, labels === file ? join(dirname(file), `labels-${basename(file)}`) : labels] };
  });
  if (parts.length === 1 && (existsSync(path) ? statSync(path).isFile() : true)) return { main: parts[0] };
  const test = parts.filter(({ name }) => TEST_NAME.test(basename(name)));
  const main = parts.filter((part) => !test.includes(part));
  if (main.length > 1 || test.length > 1)
    throw new ShoalError('BAD_INPUT', `${path} has several sets of IDX files. Name the file of images that you mean.`);
  return main.length === 1 ? { main: main[0], test: test[0] } : { main: test[0] };
}
