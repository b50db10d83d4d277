/** Line feed. */
export const LF = 10;
/** Carriage return. */
export const CR = 13;

/** Finds line ends in bytes that are not decoded yet. Only in UTF-16 can their bytes be part of another character. */
export class CodeUnits {
  readonly width: number;
  private readonly low: number;

  constructor(encoding: string) {
    this.width = encoding.startsWith('utf-16') ? 2 : 1;
    this.low = encoding === 'utf-16be' ? 1 : 0;
  }

  at(bytes: Buffer, index: number): number {
    return this.width === 1 ? bytes[index] : bytes[index + this.low] | (bytes[index + 1 - this.low] << 8);
  }

  endsInCr(bytes: Buffer): boolean {
    return this.at(bytes, bytes.length - this.width) === CR;
  }

  /** The index of the first CR or LF, or the length. */
  firstBreak(bytes: Buffer): number {
    for (let index = 0; index < bytes.length; index += this.width) {
      const unit = this.at(bytes, index);
      if (unit === LF || unit === CR) return index;
    }
    return bytes.length;
  }

  /** Where the last line that is surely complete ends. A final CR may yet be followed by LF. */
  afterLastLine(bytes: Buffer): number {
    if (bytes.length < this.width) return 0;
    for (let end = bytes.length; end > 0; end -= this.width) {
      const unit = this.at(bytes, end - this.width);
      if (unit === LF || (unit === CR && end < bytes.length)) return end;
    }
    return 0;
  }
}

/** The same bytes, in chunks that do not end inside a code unit. */
export function* wholeUnits(chunks: Iterable<Buffer>, width: number): Generator<Buffer> {
  let odd: Buffer | undefined;
  for (const chunk of chunks) {
    const bytes = odd ? Buffer.concat([odd, chunk]) : chunk;
    odd = bytes.length % width === 0 ? undefined : bytes.subarray(-1);
    yield odd ? bytes.subarray(0, -1) : bytes;
  }
  if (odd) yield odd;
}
