import { errorAt, readBlocks, type TextOptions, type TextPiece } from './blocks.js';

/** Thrown by a parser for a record that is wrong. It is no `Error`, since skipping many must not cost a stack each. */
export class Malformed {
  constructor(readonly problem: string) {}
}

/** What to do with a malformed record. */
export type SkipMalformed = TextOptions['skipMalformed'];

/** Ends the message about a malformed record. */
export const SKIP_HINT = 'The skipMalformed option skips such records.';

/** Fails with the record's file and line, or counts it if such records are skipped. */
export function rejectRecord(piece: TextPiece, offset: number, problem: string, skip: SkipMalformed): void {
  if (!skip) throw errorAt(piece, offset, `${problem} ${SKIP_HINT}`);
  if (skip !== true) skip.add(1);
}

/** What is wrong with a record whose bytes did not decode. */
export function undecodable({ file }: TextPiece): string {
  return `the bytes are not valid ${file.encoding}. If the file has another encoding, name it with the encoding option.`;
}

/** Text from a file, short and printable enough for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** The lines of a block, without their line ends. */
export function splitLines(text: string): string[] {
  const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
  if (lines[lines.length - 1] === '') lines.pop();
  return lines;
}

/**
 * Parses each line of a piece, a batch for each block. `parse` is given the line as a range of the block, and its
 * offset in the piece. It returns `undefined` for a line that holds no record, and throws `Malformed` for a wrong one.
 */
export function* parseLines<T>(
  piece: TextPiece,
  skip: SkipMalformed,
  parse: (text: string, start: number, end: number, offset: number) => T | undefined,
): Generator<T[]> {
  for (const { text, offset, damaged } of readBlocks(piece)) {
    const rows: T[] = [];
    const find = (character: string, from: number): number => {
      const at = text.indexOf(character, from);
      return at < 0 ? text.length : at;
    };
    for (let start = 0, lf = -1, cr = -1; start < text.length;) {
      if (lf < start) lf = find('\n', start);
      if (cr < start) cr = find('\r', start);
      const end = Math.min(lf, cr);
      try {
        if (damaged && !text.slice(start, end).isWellFormed()) throw new Malformed(undecodable(piece));
        const row = parse(text, start, end, offset + start);
        if (row !== undefined) rows.push(row);
      } catch (thrown) {
        if (!(thrown instanceof Malformed)) throw thrown;
        rejectRecord(piece, offset + start, thrown.problem, skip);
      }
      start = end + (end === cr && lf === cr + 1 ? 2 : 1);
    }
    if (rows.length > 0) yield rows;
  }
}
