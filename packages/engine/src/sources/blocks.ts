import { ShoalError, type ErrorCode } from '../errors.js';
import { readBytes, storedBytes } from './bytes.js';
import { CodeUnits, CR, LF, wholeUnits } from './code-units.js';
import { cut } from './cut.js';
import { decoderFor, describeTextFiles, type TextFile } from './encoding.js';
import { listFiles } from './files.js';
import type { Parallelism, Paths, ReadOptions } from './source.js';

/** What every reader of text accepts. */
export interface TextOptions extends ReadOptions {
  /** Such as `windows-1251`. UTF-8, UTF-16 and Windows-1252 are detected. */
  encoding?: string;
  /** Skips malformed records, which otherwise fail the job. Give an accumulator to count them. */
  skipMalformed?: boolean | { add(count: number): void };
  /** The longest record that is read. The default is 16 MiB. */
  maxRecordBytes?: number;
}

/** The lines of a file that begin at a byte from `start` up to `end`. A gzip file is always one piece. */
export interface TextPiece {
  file: TextFile;
  start: number;
  end: number;
  maxRecordBytes: number;
}

/** Whole lines of a piece, with their line ends. */
export interface Block {
  text: string;
  /** How many characters of the piece come before it. */
  offset: number;
  /** Whether some of its bytes did not decode. The lines that had them are not well-formed strings. */
  damaged: boolean;
}

const MAX_RECORD_BYTES = 16 * 2 ** 20;
const TYPICAL_GZIP_RATIO = 4;

/** Finds the files, decides their encoding, and cuts them into the pieces of each partition. */
export function planText(paths: Paths, options: TextOptions & Parallelism): TextPiece[][] {
  const { maxRecordBytes = MAX_RECORD_BYTES } = options;
  if (!(maxRecordBytes >= 1 && maxRecordBytes <= 2 ** 28)) {
    throw new ShoalError('INVALID_ARGUMENT', `maxRecordBytes must be from 1 to ${2 ** 28}, not ${maxRecordBytes}.`);
  }
  const files = describeTextFiles(listFiles(paths), options.encoding);
  const weigh = (file: TextFile): number => file.size * (file.gzip ? TYPICAL_GZIP_RATIO : 1);
  return cut(files, options, weigh, (file) => !file.gzip).map((pieces) =>
    pieces.map(({ item: file, start, end }) => ({ file, start, end: Math.min(end, file.size), maxRecordBytes })),
  );
}

/** Decodes a piece in blocks of about 64 KB. */
export function* readBlocks(piece: TextPiece): Generator<Block> {
  const { file, maxRecordBytes } = piece;
  const decode = decoderFor(file.encoding);
  const units = new CodeUnits(file.encoding);
  let offset = 0;
  const block = (bytes: Buffer): Block => {
    const { text, damaged } = decode(bytes);
    offset += text.length;
    return { text, offset: offset - text.length, damaged };
  };
  // Chunks are no longer than the limit, so that only a line that spans them can pass it.
  const step = Math.max(2, maxRecordBytes & ~1);
  let held: Buffer[] = [];
  let heldBytes = 0;
  for (const whole of wholeUnits(contentOf(piece, units), units.width)) {
    for (let at = 0; at < whole.length; at += step) {
      const chunk = whole.subarray(at, at + step);
      if (heldBytes > 0 && units.endsInCr(held[held.length - 1]) && units.at(chunk, 0) !== LF) {
        yield block(Buffer.concat(held));
        [held, heldBytes] = [[], 0];
      }
      if (heldBytes + chunk.length > maxRecordBytes) {
        const heldCr = heldBytes > 0 && units.endsInCr(held[held.length - 1]);
        if (!heldCr && heldBytes + units.firstBreak(chunk) > maxRecordBytes) throw tooLong(piece, offset);
      }
      const end = units.afterLastLine(chunk);
      if (end > 0) {
        yield block(heldBytes > 0 ? Buffer.concat([...held, chunk.subarray(0, end)]) : chunk.subarray(0, end));
        [held, heldBytes] = [[], 0];
      }
      if (end < chunk.length) held.push(chunk.subarray(end));
      heldBytes += chunk.length - end;
    }
  }
  if (heldBytes > 0) yield block(Buffer.concat(held));
}

function* contentOf(piece: TextPiece, units: CodeUnits): Generator<Buffer> {
  const { file } = piece;
  if (!file.gzip) {
    return yield* storedBytes(file.path, lineStart(piece, piece.start, units), lineStart(piece, piece.end, units));
  }
  if (piece.start < piece.end) yield* readBytes(file, file.skipBytes);
}

/** The first byte at or after `position` that begins a line. */
function lineStart({ file, maxRecordBytes }: TextPiece, position: number, units: CodeUnits): number {
  if (position <= file.skipBytes) return file.skipBytes;
  if (position >= file.size) return file.size;
  let at = Math.max(file.skipBytes, position + (position % units.width) - units.width);
  const limit = at + maxRecordBytes + 4 * units.width;
  let afterCr = false;
  for (const chunk of storedBytes(file.path, at, file.size, 4096)) {
    for (let index = 0; index + units.width <= chunk.length; index += units.width, at += units.width) {
      const unit = units.at(chunk, index);
      if (unit === LF) return at + units.width;
      if (afterCr) return at;
      afterCr = unit === CR;
    }
    if (at > limit) throw lineTooLongAt({ file, maxRecordBytes, start: 0, end: file.size });
  }
  return file.size;
}

/** The file as if it began after its first `count` lines. */
export function withoutLines(file: TextFile, count: number): TextFile {
  const units = new CodeUnits(file.encoding);
  let [skipBytes, lines, afterCr] = [file.skipBytes, 0, false];
  const rest = (): TextFile => ({ ...file, skipBytes, skipLines: file.skipLines + count });
  for (const chunk of wholeUnits(
    contentOf({ file, start: 0, end: file.size, maxRecordBytes: 1 }, units),
    units.width,
  )) {
    for (let index = 0; index < chunk.length; index += units.width) {
      const unit = units.at(chunk, index);
      if (unit !== LF || !afterCr) {
        if (lines === count) return rest();
        if (unit === LF || unit === CR) lines++;
      }
      afterCr = unit === CR;
      skipBytes += Math.min(units.width, chunk.length - index);
    }
  }
  return rest();
}

/** Reads a file from its start, to find the number of the line that is known to be too long. */
function lineTooLongAt(whole: TextPiece): unknown {
  try {
    const blocks = readBlocks(whole);
    while (!blocks.next().done);
    return new ShoalError('BAD_INPUT', `${whole.file.path} changed while it was being read.`);
  } catch (error) {
    return error;
  }
}

function tooLong(piece: TextPiece, offset: number): ShoalError {
  const problem = `the line is longer than maxRecordBytes (${piece.maxRecordBytes}).`;
  return errorAt(piece, offset, problem, 'LIMIT_EXCEEDED');
}

/** An error that names the file and line of a piece's character `offset`. Lines are counted only when one is needed. */
export function errorAt(piece: TextPiece, offset: number, problem: string, code: ErrorCode = 'BAD_INPUT'): ShoalError {
  let line = 1 + piece.file.skipLines;
  if (piece.start > 0)
    for (const { text } of readBlocks({ ...piece, start: 0, end: piece.start })) line += breaksIn(text);
  if (offset > 0) {
    for (const block of readBlocks({ ...piece, end: piece.file.size })) {
      line += breaksIn(block.text.slice(0, offset - block.offset));
      if (block.offset + block.text.length >= offset) break;
    }
  }
  return new ShoalError(code, `${piece.file.path}, line ${line}: ${problem}`);
}

/** How many line ends a text holds. */
export function breaksIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) if (text[at + 1] !== '\n') count++;
  return count;
}
