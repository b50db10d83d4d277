import { closeSync, openSync, readSync } from 'node:fs';
import { readBytes, ShoalError, type InputFile } from 'shoal';

const BATCH_BYTES = 128 * 1024;

/** Records of one size that lie end to end in a file, perhaps a gzipped one. */
export interface RecordRange {
  file: InputFile;
  /** Where the first of them starts in the file's content. */
  offset: number;
  count: number;
  recordBytes: number;
  /** Whether to read on to the end of the file, where gzip keeps its checksum. */
  last: boolean;
}

/** The records of a range, in batches. Those of a batch are views of one buffer. */
export function* readRecords({ file, offset, count, recordBytes, last }: RecordRange): Generator<Uint8Array[]> {
  if (count === 0) return;
  const perBatch = Math.ceil(BATCH_BYTES / recordBytes);
  let left = count;
  let batch = new Uint8Array(Math.min(left, perBatch) * recordBytes);
  let filled = 0;
  for (const chunk of readBytes(file, offset)) {
    for (let at = 0; at < chunk.length && left > 0;) {
      const piece = chunk.subarray(at, at + batch.length - filled);
      batch.set(piece, filled);
      at += piece.length;
      filled += piece.length;
      if (filled < batch.length) break;
      const records: Uint8Array[] = [];
      for (let start = 0; start < filled; start += recordBytes)
        records.push(batch.subarray(start, start + recordBytes));
      left -= records.length;
      yield records;
      [batch, filled] = [new Uint8Array(Math.min(left, perBatch) * recordBytes), 0];
    }
    if (left === 0 && !last) return;
  }
  if (left > 0) throw new ShoalError('BAD_INPUT', `${file.path} is truncated: it ends before its last record.`);
}

/** The first `length` bytes of a file's content, or all of a shorter one. */
export function headOf(file: InputFile, length: number): Buffer {
  const chunks: Uint8Array[] = [];
  let total = 0;
  for (const chunk of readBytes(file)) {
    chunks.push(chunk);
    if ((total += chunk.length) >= length) break;
  }
  return Buffer.concat(chunks, Math.min(total, length));
}

/** The length of a file's content. Gzip is inflated to find it, unless its trailer states the `expected` length. */
export function lengthOf(file: InputFile, expected?: number): number {
  const descriptor = openSync(file.path, 'r');
  const ends = Buffer.alloc(6);
  try {
    readSync(descriptor, ends, 0, 2, 0);
    readSync(descriptor, ends, 2, 4, Math.max(0, file.size - 4));
  } finally {
    closeSync(descriptor);
  }
  if (headOf(file, 2).equals(ends.subarray(0, Math.min(2, file.size)))) return file.size;
  if (expected !== undefined && ends.readUInt32LE(2) === expected % 2 ** 32) return expected;
  let length = 0;
  for (const chunk of readBytes(file)) length += chunk.length;
  return length;
}

/** Cuts `count` rows into `parts` ranges that differ by at most one row. */
export function evenRanges(count: number, parts: number): { start: number; end: number }[] {
  const boundary = (part: number): number => Math.floor((part * count) / parts);
  return Array.from({ length: parts }, (_, part) => ({ start: boundary(part), end: boundary(part + 1) }));
}
