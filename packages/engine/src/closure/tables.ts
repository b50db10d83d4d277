import { damaged, type ByteReader, type ByteWriter } from '../codec/bytes.js';

/** Strings are joined up to this many characters. A slice keeps its whole text alive, so it is modest. */
const TEXT_LENGTH = 64 * 1024;

// oxlint-disable-next-line typescript/unbound-method
const { __lookupGetter__: getterOf } = Object.prototype as { __lookupGetter__: (key: string) => unknown };

/** The keys of an object that assignment would rebuild, or undefined if it has accessors, symbols or hidden keys. */
export function ordinaryKeys(value: object): string[] | undefined {
  const keys = Object.keys(value);
  if (Object.getOwnPropertyNames(value).length !== keys.length || !Object.isExtensible(value)) return undefined;
  if (Object.getOwnPropertySymbols(value).length > 0) return undefined;
  for (const key of keys) if (key === '__proto__' || getterOf.call(value, key)) return undefined;
  return keys;
}

/** Whether an array has as many enumerable properties as its length: no named ones, and no long gaps. */
export function isDense(array: readonly unknown[]): boolean {
  return Object.values(array).length === array.length && Object.isExtensible(array);
}

/** Writes each string's length in place, and the strings themselves together at the end. */
export class StringWriter {
  private readonly texts: string[] = [];
  private text = '';

  constructor(private readonly out: ByteWriter) {}

  write(value: string): void {
    this.out.count(value.length);
    if (this.text.length + value.length > TEXT_LENGTH && value.length > 0 && this.text.length > 0) {
      this.texts.push(this.text);
      this.text = '';
    }
    this.text += value;
  }

  finish(): void {
    this.out.count(this.texts.push(this.text));
    for (const text of this.texts) this.out.text(text);
  }
}

/** Reads what a {@link StringWriter} wrote. It is made with `input` at the texts. */
export class StringReader {
  private readonly texts: string[] = [];
  private index = 0;
  private position = 0;

  constructor(private readonly input: ByteReader) {
    for (let left = input.count(); left > 0; left--) this.texts.push(input.text());
  }

  read(): string {
    const length = this.input.count();
    if (this.position + length > this.texts[this.index].length) {
      if (++this.index >= this.texts.length) throw damaged();
      this.position = 0;
    }
    return this.texts[this.index].slice(this.position, (this.position += length));
  }
}

interface ShapeNode {
  index?: number;
  next?: Map<string, ShapeNode>;
}

/** Writes a list of keys once, and its number from then on. */
export class ShapeWriter {
  private readonly root: ShapeNode = {};
  private count = 0;

  constructor(
    private readonly out: ByteWriter,
    private readonly strings: StringWriter,
  ) {}

  write(keys: string[]): void {
    let node = this.root;
    for (const key of keys) {
      let next = (node.next ??= new Map<string, ShapeNode>()).get(key);
      if (!next) node.next.set(key, (next = {}));
      node = next;
    }
    if (node.index !== undefined) return this.out.count(node.index);
    this.out.count((node.index = this.count++));
    this.out.count(keys.length);
    for (const key of keys) this.strings.write(key);
  }
}

/** Reads what a {@link ShapeWriter} wrote. */
export class ShapeReader {
  private readonly shapes: string[][] = [];

  constructor(
    private readonly input: ByteReader,
    private readonly strings: StringReader,
  ) {}

  read(): string[] {
    return (this.shapes[this.input.count()] ??= Array.from({ length: this.input.count() }, () => this.strings.read()));
  }
}
