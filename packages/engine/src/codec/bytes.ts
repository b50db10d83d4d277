import { Buffer } from 'node:buffer';
import { ShoalError } from '../errors.js';

const ALIGNMENT = 8;
/** Runs of bytes this long are not copied until `finish`, so that they are copied once. */
const BORROW_BYTES = 16 * 1024;
const MAX_SPARE_BYTES = 4 * 1024 * 1024;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

let spare: Buffer | undefined;

/** Gives exactly `size` bytes, at the start of their buffer. */
export type Allocate = (size: number) => Uint8Array;

/** Builds a message. Fixed-width numbers are little-endian, as typed arrays are wherever Shoal runs. */
export class ByteWriter {
  private buffer = spare ?? Buffer.allocUnsafeSlow(64 * 1024);
  private view = new DataView(this.buffer.buffer);
  private used = 0;
  private readonly borrowed: { at: number; bytes: Uint8Array }[] = [];
  private borrowedBytes = 0;

  constructor() {
    spare = undefined;
  }

  /** The bytes written so far. */
  get length(): number {
    return this.used + this.borrowedBytes;
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.used++] = value;
  }

  /** A whole number from 0 to 2^53, seven bits a byte. */
  count(value: number): void {
    this.reserve(8);
    while (value > 127) {
      this.buffer[this.used++] = (value & 127) | 128;
      value = Math.floor(value / 128);
    }
    this.buffer[this.used++] = value;
  }

  float(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.used, value, true);
    this.used += 8;
  }

  /** Numbers, each in as few bytes as will hold them all exactly. The reader must know how many there are. */
  numbers(values: readonly number[]): void {
    const count = values.length;
    let bits = 0;
    let whole = true;
    for (let i = 0; i < count && whole; i++) {
      const value = values[i];
      whole = (value | 0) === value && (value !== 0 || 1 / value > 0);
      bits |= value;
    }
    const width = !whole ? 8 : bits >>> 16 !== 0 ? 4 : bits > 255 ? 2 : 1;
    this.byte(width);
    this.reserve(count * width);
    const { view, used } = this;
    if (width === 1) for (let i = 0; i < count; i++) view.setUint8(used + i, values[i]);
    else if (width === 2) for (let i = 0; i < count; i++) view.setUint16(used + i * 2, values[i], true);
    else if (width === 4) for (let i = 0; i < count; i++) view.setInt32(used + i * 4, values[i], true);
    else for (let i = 0; i < count; i++) view.setFloat64(used + i * 8, values[i], true);
    this.used += count * width;
  }

  /** Latin-1 or UTF-16, which are V8's own forms: both are plain copies, and lone surrogates survive. */
  text(value: string): void {
    const wide = BEYOND_LATIN1.test(value);
    const size = wide ? value.length * 2 : value.length;
    this.count(size * 2 + Number(wide));
    this.reserve(size);
    this.used += this.buffer.write(value, this.used, size, wide ? 'utf16le' : 'latin1');
  }

  /** Pads so that any typed array can view what is written next. */
  align(): void {
    while (this.length % ALIGNMENT !== 0) this.byte(0);
  }

  /** The bytes must not change before `finish`. */
  raw(bytes: Uint8Array): void {
    if (bytes.length >= BORROW_BYTES) {
      this.borrowed.push({ at: this.used, bytes });
      this.borrowedBytes += bytes.length;
    } else if (bytes.length > 0) {
      this.reserve(bytes.length);
      this.buffer.set(bytes, this.used);
      this.used += bytes.length;
    }
  }

  /** The message, in memory of its own. The writer must not be used again. */
  finish(allocate?: Allocate): Uint8Array {
    const message = allocate?.(this.length) ?? new Uint8Array(this.length);
    let from = 0;
    let to = 0;
    for (const { at, bytes } of this.borrowed) {
      message.set(this.buffer.subarray(from, at), to);
      to += at - from;
      message.set(bytes, to);
      to += bytes.length;
      from = at;
    }
    message.set(this.buffer.subarray(from, this.used), to);
    this.discard();
    return message;
  }

  /** Leaves the writer's memory to the next writer. */
  discard(): void {
    if (this.buffer.length <= MAX_SPARE_BYTES) spare = this.buffer;
  }

  private reserve(size: number): void {
    if (this.used + size > this.buffer.length) this.grow(size);
  }

  private grow(size: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.buffer.length * 2, this.used + size + 1024));
    this.buffer.copy(larger, 0, 0, this.used);
    this.buffer = larger;
    this.view = new DataView(larger.buffer);
  }
}

/** Reads what a {@link ByteWriter} wrote, and throws rather than read past the end. */
export class ByteReader {
  private readonly buffer: Buffer;
  private readonly view: DataView;
  position = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  byte(): number {
    return this.buffer[this.skip(1)];
  }

  count(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  float(): number {
    return this.view.getFloat64(this.skip(8), true);
  }

  numbers(count: number): number[] {
    const { view } = this;
    const width = this.byte();
    const start = this.skip(count * width);
    if (width === 8) {
      const floats = new Array<number>(count);
      for (let i = 0; i < count; i++) floats[i] = view.getFloat64(start + i * 8, true);
      return floats;
    }
    const values = new Array<number>(count);
    if (width === 1) for (let i = 0; i < count; i++) values[i] = view.getUint8(start + i);
    else if (width === 2) for (let i = 0; i < count; i++) values[i] = view.getUint16(start + i * 2, true);
    else if (width === 4) for (let i = 0; i < count; i++) values[i] = view.getInt32(start + i * 4, true);
    else throw damaged();
    return values;
  }

  text(): string {
    const header = this.count();
    const start = this.skip(Math.floor(header / 2));
    return this.buffer.toString(header % 2 === 1 ? 'utf16le' : 'latin1', start, this.position);
  }

  align(): void {
    this.skip((ALIGNMENT - (this.position % ALIGNMENT)) % ALIGNMENT);
  }

  /** A view on the message, not a copy. */
  raw(size: number): Uint8Array {
    return new Uint8Array(this.buffer.buffer, this.buffer.byteOffset + this.skip(size), size);
  }

  /** Passes over `size` bytes and returns where they start. */
  skip(size: number): number {
    const start = this.position;
    this.position += size;
    if (this.position > this.buffer.length) throw damaged();
    return start;
  }
}

/** The error for bytes that no writer of this version can have made. */
export function damaged(): ShoalError {
  return new ShoalError('BAD_INPUT', 'Serialized data is cut short, damaged or from another version of Shoal.');
}
