import type { ErrorCode } from '../../errors.js';
import { readBlocks, type Block, type TextPiece } from '../blocks.js';
import { undecodable } from '../lines.js';

const MAX_FIELDS = 100_000;
const QUOTE = 34;
const LF = 10;
const CR = 13;

/** A fault that leaves no way to tell where the next record starts, so that it cannot be skipped. */
export class Unreadable {
  constructor(
    readonly offset: number,
    readonly problem: string,
    readonly code: ErrorCode,
  ) {}
}

/**
 * A cursor over the records that start in a piece. The last of them may end in a later piece. Fields are ranges of
 * `text`, without their quotes or the blanks around them, and are valid until the next call of `next`.
 *
 * All that a line inherits from those before it is whether it starts inside quotes. Given that one bit, a piece is
 * read exactly as if the file had been read from its start.
 */
export class Records {
  text = '';
  /** The code units of `text`, then a line feed. Reading them is twice as fast as `charCodeAt`. */
  codes = new Uint16Array(0);
  count = 0;
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** Whether a field holds doubled quotes. */
  readonly escaped: boolean[] = [];
  /** Whether the record has nothing but separators and blanks. */
  blank = false;
  /** What is wrong with the record's quoting or bytes. */
  problem: string | undefined;
  /** Where the record starts and ends, in characters from the start of the piece. */
  offset = 0;
  endOffset = 0;

  private position = 0;
  private base = 0;
  private damaged = false;
  private blocks: Generator<Block>;
  /** The length of the piece in characters, once a record has needed more than it has. */
  private ownLength = Infinity;
  private readonly separator: number;
  private inherited: boolean;

  constructor(
    private readonly piece: TextPiece,
    separator: string,
    private readonly startsInQuotes: boolean,
  ) {
    this.separator = separator.charCodeAt(0);
    this.blocks = readBlocks(piece);
    this.inherited = startsInQuotes;
  }

  /** Whether the next piece starts inside quotes. Known once `next` has returned false. */
  get endsInQuotes(): boolean {
    return this.inherited ? this.startsInQuotes : this.endOffset > this.ownLength;
  }

  /** Moves to the next record, or returns false. */
  next(): boolean {
    if (this.endOffset >= this.ownLength) return false;
    if (this.position >= this.text.length) {
      const { done, value: block } = this.blocks.next();
      if (done) return false;
      [this.text, this.base, this.damaged, this.position] = [block.text, block.offset, block.damaged, 0];
      if (this.inherited) {
        [this.text, this.base, this.inherited] = [`"${this.text}`, -1, false];
        this.copyCodes();
        return this.next() && this.next();
      }
      this.copyCodes();
    }
    this.offset = this.base + this.position;
    let end: number;
    while ((end = this.scan()) < 0) {
      this.extend();
      this.copyCodes();
    }
    if (end - this.position > this.piece.maxRecordBytes + 2) throw this.tooLong();
    if (this.damaged && !this.text.slice(this.position, end).isWellFormed()) this.problem = undecodable(this.piece);
    this.position = end;
    this.endOffset = this.base + end;
    return true;
  }

  /** The text of a field. */
  field(index: number): string {
    const text = this.text.slice(this.starts[index], this.ends[index]);
    return this.escaped[index] ? text.replaceAll('""', '"') : text;
  }

  /** Closes the file. */
  close(): void {
    this.blocks.return(undefined);
  }

  private copyCodes(): void {
    const { length } = this.text;
    if (this.codes.length <= length) this.codes = new Uint16Array(Math.ceil(1.25 * length) + 1);
    Buffer.from(this.codes.buffer).write(this.text, 'utf16le');
    this.codes[length] = LF;
  }

  /** Splits the record at `position` into fields. Returns where it ends, or -1 if the text ends inside quotes. */
  private scan(): number {
    const { text, codes, separator, starts, ends, escaped } = this;
    const { length } = text;
    let at = this.position;
    let count = 0;
    let blank = true;
    this.problem = undefined;
    for (;;) {
      let code = codes[at];
      while (isBlank(code) && code !== separator) code = codes[++at];
      const quoted = code === QUOTE;
      let start = at;
      let end = at;
      let doubled = false;
      if (quoted) {
        start++;
        for (end = text.indexOf('"', start); end >= 0 && codes[end + 1] === QUOTE;) {
          doubled = true;
          end = text.indexOf('"', end + 2);
        }
        if (end < 0) return -1;
        at = end + 1;
        code = codes[at];
      }
      const bare = at;
      while (code !== separator && code !== LF && code !== CR) code = codes[++at];
      let last = at;
      while (last > bare && isBlank(codes[last - 1])) last--;
      if (!quoted) end = last;
      else if (last > bare)
        this.problem ??= `field ${count + 1} goes on after its closing quote. Write a quote inside quotes as "".`;
      if (quoted || end > start) blank = false;
      if (count === MAX_FIELDS)
        throw new Unreadable(this.offset, `the record has more than ${MAX_FIELDS} fields.`, 'LIMIT_EXCEEDED');
      starts[count] = start;
      ends[count] = end;
      escaped[count++] = doubled;
      at++;
      if (code === separator) continue;
      this.count = count;
      this.blank = blank;
      return code === CR && at < length && codes[at] === LF ? at + 1 : Math.min(at, length);
    }
  }

  /** At least doubles the text of an unfinished record, so that scanning it again stays linear. */
  private extend(): void {
    const unfinished = this.text.length - this.position;
    if (unfinished > this.piece.maxRecordBytes + 2) throw this.tooLong();
    [this.text, this.base, this.position] = [this.text.slice(this.position), this.offset, 0];
    while (this.text.length < 2 * unfinished) {
      const { done, value: block } = this.blocks.next();
      if (!done) [this.text, this.damaged] = [this.text + block.text, this.damaged || block.damaged];
      else if (this.text.length > unfinished) return;
      else if (this.ownLength < Infinity) throw new Unreadable(this.offset, 'a quote is never closed.', 'BAD_INPUT');
      else {
        this.ownLength = this.base + this.text.length;
        this.blocks = readBlocks({ ...this.piece, start: this.piece.end, end: this.piece.file.size });
      }
    }
  }

  private tooLong(): Unreadable {
    const problem = `the record is longer than maxRecordBytes (${this.piece.maxRecordBytes}). Is a quote never closed?`;
    return new Unreadable(this.offset, problem, 'LIMIT_EXCEEDED');
  }
}

/** Space, tab and no-break space. */
function isBlank(code: number): boolean {
  return code === 32 || code === 9 || code === 160;
}
