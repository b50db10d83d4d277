import { basename } from 'node:path';
import {
  checkOptionNames,
  listFiles,
  partitionCount,
  ShoalError,
  type Context,
  type Dataset,
  type InputFile,
  type Paths,
  type ReadOptions,
} from 'shoal';
import type { Example } from './example.js';
import { evenRanges, lengthOf, readRecords, type RecordRange } from './fixed-records.js';

/** Options of `readCifar`. */
export interface CifarOptions extends ReadOptions {
  /** CIFAR-10 or CIFAR-100, of which the fine labels are read. By default the length of the files tells. */
  classes?: 10 | 100;
}

/** CIFAR files whose lengths are whole records. */
export interface CifarFiles {
  files: { file: InputFile; count: number }[];
  classes: 10 | 100;
  count: number;
}

const PLANE = 32 * 32;
const recordBytesOf = (classes: 10 | 100): number => 3 * PLANE + (classes === 10 ? 1 : 2);

/** The examples of CIFAR binary files, as 32×32×3 bytes with the channels last: see `normalise`. */
export function readCifar(sc: Context, paths: Paths, options: CifarOptions = {}): Dataset<Example<Uint8Array, number>> {
  checkOptionNames('readCifar', options, ['partitions', 'classes']);
  return cifarDataset(sc, () => openCifar(paths, options.classes), options);
}

/** Finds the files and checks their lengths. */
export function openCifar(paths: Paths, given?: 10 | 100): CifarFiles {
  const sized = listFiles(paths)
    .filter(({ path }) => !/\.(txt|html)$/i.test(path))
    .map((file) => ({ file, length: lengthOf(file) }));
  const fits = (classes: 10 | 100): boolean => sized.every(({ length }) => length % recordBytesOf(classes) === 0);
  const namedAsHundred = sized.every(({ file }) => /^(train|test)\.bin/i.test(basename(file.path)));
  const classes = given ?? (fits(10) === fits(100) ? (namedAsHundred ? 100 : 10) : fits(10) ? 10 : 100);
  const recordBytes = recordBytesOf(classes);
  const files = sized.map(({ file, length }) => {
    if (length > 0 && length % recordBytes === 0) return { file, count: length / recordBytes };
    const problem = `its ${length} bytes are not a whole number of records of ${recordBytes}`;
    throw new ShoalError('BAD_INPUT', `${file.path} is truncated or not CIFAR-${classes} binary: ${problem}.`);
  });
  return { files, classes, count: files.reduce((sum, { count }) => sum + count, 0) };
}

/** The dataset of files that `open` checks when they are first needed. */
export function cifarDataset(
  sc: Context,
  open: () => CifarFiles,
  { partitions }: ReadOptions,
): Dataset<Example<Uint8Array, number>> {
  return sc.source({
    name: 'readCifar',
    splits: async () => {
      const { files, classes, count: total } = open();
      const recordBytes = recordBytesOf(classes);
      return evenRanges(total, partitionCount(total * recordBytes, { partitions, parallelism: sc.parallelism })).map(
        ({ start, end }) => {
          let before = 0;
          return files.flatMap(({ file, count }): RecordRange[] => {
            const [from, to] = [Math.max(0, start - before), Math.min(count, end - before)];
            before += count;
            return from < to ? [{ file, offset: from * recordBytes, count: to - from, recordBytes, last: false }] : [];
          });
        },
      );
    },
    read: (ranges) => readCifarSplit(ranges),
  });
}

/** The examples of one partition. */
export function* readCifarSplit(ranges: readonly RecordRange[]): Generator<Example<Uint8Array, number>[]> {
  for (const range of ranges) {
    const labelBytes = range.recordBytes - 3 * PLANE;
    let row = range.offset / range.recordBytes;
    for (const records of readRecords(range)) {
      const pixels = new Uint8Array(records.length * 3 * PLANE);
      yield records.map((record, index) => {
        const label = record[labelBytes - 1];
        row++;
        if (label >= 10 ** labelBytes) {
          throw new ShoalError(
            'BAD_INPUT',
            `${range.file.path}, record ${row}: ${label} is not a label of CIFAR-${10 ** labelBytes}.`,
          );
        }
        const features = pixels.subarray(index * 3 * PLANE, (index + 1) * 3 * PLANE);
        for (let pixel = 0; pixel < PLANE; pixel++) {
          for (let channel = 0; channel < 3; channel++)
            features[3 * pixel + channel] = record[labelBytes + channel * PLANE + pixel];
        }
        return { features, label };
      });
    }
  }
}
