import { ShoalError } from '../errors.js';
import { readBytes, storedBytes } from './bytes.js';
import { cut } from './cut.js';
import { listFiles, sourceName, type InputFile } from './files.js';
import type { Parallelism, Paths, ReadOptions, Source } from './source.js';

/** Options of `sc.binaryFiles`. */
export interface BinaryOptions extends ReadOptions {
  /** The largest file that is read, after gzip is undone. The default is 1 GiB. */
  maxRecordBytes?: number;
}

/** What opening a file costs, in bytes that could be read in that time. */
const OPEN_BYTES = 16 * 1024;

/** Whole files as `[path, content]`. Those whose name ends in `.gz` are decompressed. */
export function binarySource(
  paths: Paths,
  options: BinaryOptions & Parallelism,
): Source<InputFile[], [string, Uint8Array]> {
  const { maxRecordBytes = 2 ** 30 } = options;
  return {
    name: sourceName('binaryFiles', paths),
    splits: async () =>
      cut(listFiles(paths), options, ({ size }) => size + OPEN_BYTES).map((pieces) => pieces.map(({ item }) => item)),
    read: (files) => readWholeFiles(files, maxRecordBytes),
  };
}

/** The files of one partition. */
export function* readWholeFiles(files: readonly InputFile[], maxBytes: number): Generator<[string, Uint8Array][]> {
  for (const file of files) {
    const tooLarge = (): ShoalError =>
      new ShoalError('LIMIT_EXCEEDED', `${file.path} is larger than maxRecordBytes (${maxBytes}).`);
    if (file.size > maxBytes) throw tooLarge();
    const chunks: Uint8Array[] = [];
    let length = 0;
    for (const chunk of /\.gz$/i.test(file.path) ? readBytes(file) : storedBytes(file.path, 0, file.size, file.size)) {
      chunks.push(chunk);
      if ((length += chunk.length) > maxBytes) throw tooLarge();
    }
    const content = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    yield [[file.path, new Uint8Array(content.buffer, content.byteOffset, length)]];
  }
}
