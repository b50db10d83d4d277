import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { ShoalError } from '../errors.js';
import { isGzip, readBytes, readHead } from './bytes.js';
import type { InputFile } from './files.js';

/** A file with what is needed to decode any part of it. */
export interface TextFile extends InputFile {
  gzip: boolean;
  /** A WHATWG encoding name. */
  encoding: string;
  /** What comes before the records: a byte-order mark, and perhaps the lines of a header. */
  skipBytes: number;
  skipLines: number;
}

/** Stands for bytes that do not decode. A lone surrogate, which no decoder yields. */
const UNDECODABLE = '\udc80';

const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const NOT_TEXT = [
  [/^504b0304/, 'a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV'],
  [/^d0cf11e0/, 'an Excel 97 workbook or another Office file. Save it as CSV'],
  [/^(425a683[1-9]314159|28b52ffd|fd377a58|04224d18)/, 'compressed, but not with gzip. Decompress it first'],
  [/^(fffe0000|0000feff)/, 'UTF-32. Save it as UTF-8'],
  [/^5041523115/, 'Parquet, not text'],
] as const;

/** How far to look for a byte that is not ASCII. It takes about 15 ms. */
const SNIFF_BYTES = 64 * 2 ** 20;
const SNIFF_WORDS = 2000;
const GZIP_SNIFF_COST = 16;

/** Decides the encoding once for all files: `requested`, or else what their bytes show. A byte-order mark wins. */
export function describeTextFiles(files: readonly InputFile[], requested: string | undefined): TextFile[] {
  const given = requested === undefined ? undefined : canonical(requested);
  const marks = files.map((file) => markOf(file, given === undefined));
  const unmarked = files.filter((_, index) => marks[index] === undefined);
  const encoding = given ?? sniff(unmarked);
  return files.map((file, index) => ({
    ...file,
    gzip: isGzip(file.path),
    encoding,
    skipBytes: 0,
    skipLines: 0,
    ...marks[index],
  }));
}

function canonical(label: string): string {
  const name = label.replace(/^cp932$/i, 'shift_jis').replace(/^cp949$/i, 'euc-kr');
  try {
    return new TextDecoder(name).encoding;
  } catch (cause) {
    const message = `There is no encoding '${label}'. Examples: utf-8, utf-16le, windows-1252, shift_jis, gbk.`;
    throw new ShoalError('INVALID_ARGUMENT', message, { cause });
  }
}

function markOf(file: InputFile, guess: boolean): Pick<TextFile, 'encoding' | 'skipBytes'> | undefined {
  const head = readHead(file, 256);
  const hex = head.toString('hex', 0, 8);
  const other = NOT_TEXT.find(([magic]) => magic.test(hex));
  if (other) throw new ShoalError('BAD_INPUT', `${file.path} is ${other[1]}.`);
  const mark = MARKS.find(([bytes]) => hex.startsWith(bytes));
  if (mark) return { encoding: mark[1], skipBytes: mark[0].length / 2 };
  if (!guess || head.length < 4) return undefined;
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  const zeros = [0, 0];
  head.forEach((byte, index) => (zeros[index & 1] += Number(byte === 0)));
  if (Math.max(...zeros) < head.length / 3 || Math.min(...zeros) > head.length / 32) return undefined;
  return { encoding: zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be', skipBytes: 0 };
}

function sniff(files: readonly InputFile[]): string {
  const legacy: string[] = [];
  let legacyPath = '';
  let budget = SNIFF_BYTES;
  search: for (const file of files) {
    const cost = isGzip(file.path) ? GZIP_SNIFF_COST : 1;
    let rest = '';
    for (const chunk of withFinalBreak(readBytes(file))) {
      if (rest !== '' || !isAscii(chunk)) {
        // Words rather than chunks are judged, since a chunk may end inside a character.
        const words = (rest + chunk.toString('latin1')).split(/[\n\r ]/);
        rest = words.pop() as string;
        if (rest.length > 2 ** 20) break search;
        for (const word of words.filter((candidate) => /[\x80-\xff]/.test(candidate))) {
          if (isUtf8(Buffer.from(word, 'latin1'))) return 'utf-8';
          legacyPath ||= file.path;
          if (legacy.push(word) >= SNIFF_WORDS) break search;
        }
      }
      budget -= chunk.length * cost;
      if (budget <= 0) break search;
    }
  }
  if (legacy.length === 0) return 'utf-8';
  if (looksWestern(legacy.join(' '))) return 'windows-1252';
  throw new ShoalError(
    'BAD_INPUT',
    `${legacyPath} is not UTF-8, and its encoding cannot be told from its bytes. ` +
      `Name it with the encoding option, such as windows-1251, windows-1250, gbk, shift_jis or euc-kr.`,
  );
}

function* withFinalBreak(chunks: Iterable<Buffer>): Generator<Buffer> {
  yield* chunks;
  yield Buffer.from('\n');
}

/** Western text has its accents among ASCII letters. Other code pages give long runs, or symbols inside words. */
function looksWestern(bytes: string): boolean {
  if (bytes.includes('\0') || /[\x81\x83\x8d\x8f\x90\x9d]|[a-z][\xa3\xa5\xb1\xb3\xb9\xbe\xbf][a-z]/.test(bytes))
    return false;
  const count = (pattern: RegExp): number => bytes.match(pattern)?.join('').length ?? 0;
  return count(/[\x80-\xff]{3,}/g) <= 0.3 * count(/[\x80-\xff]/g);
}

/** A function that decodes whole lines, with `UNDECODABLE` where the bytes are not in the encoding. */
export function decoderFor(encoding: string): (lines: Buffer) => { text: string; damaged: boolean } {
  if (encoding === 'utf-8') {
    return (lines) => {
      if (isAscii(lines)) return { text: lines.toString('latin1'), damaged: false };
      if (isUtf8(lines)) return { text: lines.toString('utf8'), damaged: false };
      // A line that really holds U+FFFD is not damaged.
      const text = lines.toString('latin1').replace(/[^\r\n]+/g, (line) => {
        const bytes = Buffer.from(line, 'latin1');
        return isUtf8(bytes) ? bytes.toString() : bytes.toString().replaceAll('\ufffd', UNDECODABLE);
      });
      return { text, damaged: true };
    };
  }
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  return (lines) => {
    if (encoding.startsWith('utf-16')) {
      const units = lines.subarray(0, lines.length & ~1);
      const whole = (encoding === 'utf-16be' ? Buffer.from(units).swap16() : units).toString('utf16le');
      const text = lines.length & 1 ? whole + UNDECODABLE : whole;
      return { text, damaged: !text.isWellFormed() };
    }
    // Unless it streams, Node 20 decodes windows-1252 as Latin-1 and loses the euro sign.
    const text = decoder.decode(lines, { stream: true }) + decoder.decode(undefined, { stream: false });
    return { text: text.replaceAll('\ufffd', UNDECODABLE), damaged: text.includes('\ufffd') };
  };
}
