import { closeSync } from 'node:fs';
import { Gunzip } from 'minizlib';
import { messageOf, ShoalError } from '../errors.js';
import { openFile, readAt, readRange, type InputFile } from './files.js';

/** Small enough to stay in the processor's cache and in V8's young generation once it is a string. */
export const CHUNK_BYTES = 64 * 1024;

/** Deflate expands at most a thousandfold, so this bounds what one step of decompression holds. */
const GZIP_STEP_BYTES = 32 * 1024;

/** Whether a file is gzip, by its content. */
export function isGzip(path: string): boolean {
  const head = readRange(path, 0, 3);
  return head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;
}

/** The stored bytes of a file from `start` up to `end`, in chunks. */
export function* storedBytes(path: string, start: number, end: number, chunkBytes = CHUNK_BYTES): Generator<Buffer> {
  const descriptor = openFile(path);
  try {
    for (let position = start; position < end; position += chunkBytes) {
      const length = Math.min(chunkBytes, end - position);
      const chunk = readAt(descriptor, position, length);
      if (chunk.length < length) throw new ShoalError('BAD_INPUT', `${path} became shorter while it was being read.`);
      yield chunk;
    }
  } finally {
    closeSync(descriptor);
  }
}

/** The content of a file from byte `start`, in chunks, with gzip undone. Truncated gzip throws at its end. */
export function* readBytes(file: InputFile, start = 0): Generator<Buffer> {
  if (!isGzip(file.path)) return yield* storedBytes(file.path, start, file.size);
  let skip = start;
  for (const chunk of gunzipped(file)) {
    if (skip < chunk.length) yield chunk.subarray(skip);
    skip = Math.max(0, skip - chunk.length);
  }
}

function* gunzipped(file: InputFile): Generator<Buffer> {
  const gunzip = new Gunzip({ chunkSize: CHUNK_BYTES } as ConstructorParameters<typeof Gunzip>[0]);
  const output: Buffer[] = [];
  let failure: unknown;
  gunzip.on('data', (chunk: Buffer) => output.push(chunk));
  gunzip.on('error', (error) => (failure = error));
  const drain = (): Buffer[] => {
    if (failure === undefined) return output.splice(0);
    const reason = messageOf(failure).replace(/^zlib: /, '');
    throw new ShoalError('BAD_INPUT', `${file.path} is truncated or damaged gzip (${reason}).`, { cause: failure });
  };
  try {
    for (const chunk of storedBytes(file.path, 0, file.size, GZIP_STEP_BYTES)) {
      gunzip.write(chunk);
      yield* drain();
    }
    gunzip.end();
    yield* drain();
  } finally {
    gunzip.close();
  }
}

/** The first `length` bytes of a file's content, or all of a shorter one. */
export function readHead(file: InputFile, length: number): Buffer {
  if (!isGzip(file.path)) return readRange(file.path, 0, Math.min(length, file.size));
  const chunks: Buffer[] = [];
  let total = 0;
  for (const chunk of readBytes(file)) {
    chunks.push(chunk);
    total += chunk.length;
    if (total >= length) break;
  }
  return Buffer.concat(chunks, Math.min(total, length));
}
