// Rows on disk and on the wire are frames: a 32-bit length, a 32-bit tag, then one encoded batch.
import { closeSync, fstatSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { decodeRows, encodeRows } from '../codec/rows.js';
import { writing } from './disk.js';

const HEADER_BYTES = 8;

/** One batch as a frame. A shuffle tags each with the map partition that wrote it. */
export function encodeFrame(rows: readonly unknown[], tag = 0): Uint8Array[] {
  const body = encodeRows(rows);
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt32LE(body.length, 0);
  header.writeUInt32LE(tag, 4);
  return [header, body];
}

/** The batches of frames that are in memory. */
export function* decodeFrames(bytes: Uint8Array): Generator<unknown[]> {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let offset = 0; offset < bytes.length;) {
    const start = offset + HEADER_BYTES;
    offset = start + view.getUint32(offset, true);
    yield decodeRows(bytes.subarray(start, offset));
  }
}

/** Appends to a new file that only its owner can read. */
export class FileWriter {
  size = 0;
  private fd: number | undefined;

  constructor(readonly path: string) {
    this.fd = writing(path, () => openSync(path, 'w', 0o600));
  }

  append(parts: readonly Uint8Array[]): void {
    for (const bytes of parts) {
      for (let done = 0; done < bytes.length;) done += writing(this.path, () => writeSync(this.fd!, bytes, done));
      this.size += bytes.length;
    }
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
  }

  remove(): void {
    this.close();
    rmSync(this.path, { force: true });
  }
}

/** Reads a file by position. */
export class FileReader {
  readonly size: number;
  private readonly fd: number;

  constructor(private readonly path: string) {
    this.fd = openSync(path, 'r');
    this.size = fstatSync(this.fd).size;
  }

  read(offset: number, length: number): Buffer {
    if (offset < 0 || offset + length > this.size) throw new Error(`${this.path} is cut short`);
    const bytes = Buffer.allocUnsafe(length);
    for (let done = 0; done < length;) {
      const count = readSync(this.fd, bytes, done, length - done, offset + done);
      if (count === 0) throw new Error(`${this.path} is cut short`);
      done += count;
    }
    return bytes;
  }

  close(): void {
    closeSync(this.fd);
  }
}

/** The bytes of a file, a mebibyte at a time. */
export function* readChunks(path: string): Generator<Uint8Array> {
  const file = new FileReader(path);
  try {
    for (let at = 0; at < file.size; at += 1 << 20) yield file.read(at, Math.min(1 << 20, file.size - at));
  } finally {
    file.close();
  }
}

/** The frames of a file, each still to be decoded. */
export function* readFrames(path: string): Generator<{ tag: number; body: Uint8Array }> {
  const file = new FileReader(path);
  try {
    for (let offset = 0; offset < file.size;) {
      const header = file.read(offset, HEADER_BYTES);
      const body = file.read(offset + HEADER_BYTES, header.readUInt32LE(0));
      offset += HEADER_BYTES + body.length;
      yield { tag: header.readUInt32LE(4), body };
    }
  } finally {
    file.close();
  }
}

/** The batches of a file of frames. */
export function* readBatches(path: string): Generator<unknown[]> {
  for (const { body } of readFrames(path)) yield decodeRows(body);
}
