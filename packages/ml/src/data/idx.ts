import {
  checkOptionNames,
  listFiles,
  partitionCount,
  ShoalError,
  type Context,
  type Dataset,
  type InputFile,
  type ReadOptions,
} from 'shoal';
import type { Example } from './example.js';
import { evenRanges, headOf, lengthOf, readRecords, type RecordRange } from './fixed-records.js';

/** An IDX file whose length agrees with its header. */
export interface IdxFile {
  file: InputFile;
  count: number;
  /** Of one record. */
  shape: number[];
  headerBytes: number;
  recordBytes: number;
}

/** The images of one partition, and their labels if there are any. */
export interface IdxSplit {
  images: RecordRange;
  labels?: RecordRange;
}

const UNSIGNED_BYTE = 0x08;
const INT32 = 0x0c;
const MAX_RECORD_BYTES = 2 ** 28;

/**
 * The images and labels of a pair of IDX files, plain or gzipped, as MNIST is published. Pixels are bytes from 0 to
 * 255: see `normalise`.
 */
export function readIdx(
  sc: Context,
  images: string,
  labels: string,
  options: ReadOptions = {},
): Dataset<Example<Uint8Array, number>> {
  checkOptionNames('readIdx', options, ['partitions']);
  return idxDataset(sc, () => openIdxPair(images, labels), options);
}

/** Checks that two files are the images and labels of the same examples. */
export function openIdxPair(imagesPath: string, labelsPath: string): { images: IdxFile; labels: IdxFile } {
  const [images, labels] = [openIdx(imagesPath, 'images'), openIdx(labelsPath, 'labels')];
  if (images.count === labels.count) return { images, labels };
  throw new ShoalError(
    'BAD_INPUT',
    `${imagesPath} has ${images.count} images, but ${labelsPath} has ${labels.count} labels.`,
  );
}

/** Reads the header of a file and checks its length. */
export function openIdx(path: string, role: 'images' | 'labels'): IdxFile {
  const refuse = (problem: string): never => {
    throw new ShoalError('BAD_INPUT', `${path} ${problem}.`);
  };
  const [file, ...others] = listFiles(path);
  if (others.length > 0) refuse(`names ${others.length + 1} files, where one IDX file of ${role} is expected`);
  const head = headOf(file, 4 + 4 * 4);
  const [type, rank] = head.subarray(2, 4);
  if (head.length >= 4 && (head[0] !== 0 || head[1] !== 0 || rank < 1 || rank > 4)) refuse('is not an IDX file');
  const headerBytes = 4 + 4 * rank;
  if (!(head.length >= headerBytes)) refuse('is truncated: it ends inside its header');
  if ((rank === 1) !== (role === 'labels'))
    refuse(`holds ${rank === 1 ? 'labels' : 'images'}, where ${role} are expected`);
  if (type !== UNSIGNED_BYTE && !(role === 'labels' && type === INT32)) {
    refuse(`has IDX type 0x${type.toString(16)}. Images must be unsigned bytes, and labels those or 32-bit integers`);
  }
  const [count, ...shape] = Array.from({ length: rank }, (_, axis) => head.readUInt32BE(4 + 4 * axis));
  const recordBytes = shape.reduce((product, size) => product * size, type === INT32 ? 4 : 1);
  if (recordBytes < 1 || recordBytes > MAX_RECORD_BYTES)
    refuse(`has images of ${shape.join('×')}, outside 1 byte to 256 MiB`);
  const expected = headerBytes + count * recordBytes;
  const length = lengthOf(file, expected);
  if (length !== expected) {
    refuse(
      `${length < expected ? 'is truncated' : 'is too long'}: it has ${length} bytes, but its ${count} ${role} take ${expected}`,
    );
  }
  return { file, count, shape, headerBytes, recordBytes };
}

/** The dataset of files that `open` checks when they are first needed. Without labels, each label is NaN. */
export function idxDataset(
  sc: Context,
  open: () => { images: IdxFile; labels?: IdxFile },
  { partitions }: ReadOptions,
): Dataset<Example<Uint8Array, number>> {
  return sc.source({
    name: 'readIdx',
    splits: async () => {
      const { images, labels } = open();
      const bytes = images.count * images.recordBytes;
      const usual = partitionCount(bytes, { partitions, parallelism: sc.parallelism });
      // Every partition of a gzip file inflates all that comes before it, so more than one for each slot is waste.
      const parts = partitions ?? (images.file.size < bytes ? Math.min(usual, Math.max(1, sc.parallelism)) : usual);
      return evenRanges(images.count, parts).map(({ start, end }): IdxSplit => ({
        images: rangeOf(images, start, end),
        labels: labels && rangeOf(labels, start, end),
      }));
    },
    read: (split) => readIdxSplit(split),
  });
}

function rangeOf({ file, headerBytes, recordBytes, count }: IdxFile, start: number, end: number): RecordRange {
  return { file, offset: headerBytes + start * recordBytes, count: end - start, recordBytes, last: end === count };
}

/** All the labels of a file. */
export function readIdxLabels(labels: IdxFile): Uint8Array | Int32Array {
  return readLabels(rangeOf(labels, 0, labels.count));
}

function readLabels(range: RecordRange): Uint8Array | Int32Array {
  if (range.count === 0) return new Uint8Array(0);
  const [[bytes]] = [...readRecords({ ...range, count: 1, recordBytes: range.count * range.recordBytes })];
  return range.recordBytes === 1 ? bytes : new Int32Array(Buffer.from(bytes.buffer).swap32().buffer);
}

/** The examples of one partition. */
export function* readIdxSplit(split: IdxSplit): Generator<Example<Uint8Array, number>[]> {
  const labels = split.labels && readLabels(split.labels);
  let row = 0;
  for (const images of readRecords(split.images))
    yield images.map((features) => ({ features, label: labels?.[row++] ?? NaN }));
}
