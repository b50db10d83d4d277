import type { ShoalError } from 'shoal';
import { suggestion } from '../../import/suggestion.js';
import { faultAt, shown, type Field, type Scalar } from './prototxt.js';

const DECIMAL = /^-?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?f?$/i;
const BOOLEANS = ['false', 'true', 'False', 'True', 'f', 't', '0', '1'];

function integerOf(text: string): number {
  const [, minus, hex, octal, decimal] = /^(-?)(?:0x([\da-f]+)|0([0-7]*)|([1-9]\d*))$/i.exec(text) ?? [];
  const size = hex ? parseInt(hex, 16) : octal === undefined ? Number(decimal) : parseInt(`0${octal}`, 8);
  return minus ? 0 - size : size;
}

/**
 * A block of a prototxt file, read field by field. The code that reads it is the schema: `finish` refuses every field
 * that nothing has asked for, so no setting can be ignored by oversight.
 */
export class Message {
  private readonly asked = new Set<string>();
  private readonly opened = new Map<string, Message[]>();

  constructor(
    readonly file: string,
    /** How errors refer to the block. */
    public title: string,
    readonly line: number,
    private readonly fields: readonly Field[],
  ) {}

  /** Whether the field is there. This does not count as reading it. */
  has(name: string): boolean {
    return this.fields.some((field) => field.name === name);
  }

  /** The line of a field, or else of the block. */
  lineOf(name?: string): number {
    return this.fields.find((field) => field.name === name)?.line ?? this.line;
  }

  /** An error at a field, or at the block. */
  fault(text: string, name?: string): ShoalError {
    return faultAt(this.file, this.lineOf(name), text);
  }

  /** A remark on a field, or on the block. */
  remark(text: string, name?: string): string {
    return `${this.file}, line ${this.lineOf(name)}: ${text}`;
  }

  /** Accepts fields without reading them. */
  skip(...names: string[]): void {
    for (const name of names) this.asked.add(name);
  }

  strings(name: string): string[] {
    return this.scalars(name, 'a string in quotes', ({ text, quoted }) => (quoted ? text : undefined));
  }

  string(name: string): string | undefined {
    return this.single(name, this.strings(name));
  }

  numbers(name: string): number[] {
    return this.scalars(name, 'a finite number', ({ text, quoted }) =>
      !quoted && DECIMAL.test(text) && Number.isFinite(parseFloat(text)) ? parseFloat(text) : undefined,
    );
  }

  number(name: string): number | undefined {
    return this.single(name, this.numbers(name));
  }

  integers(name: string, least = -(2 ** 31)): number[] {
    const expected = least < -1 ? 'a whole number' : `a whole number of at least ${least}`;
    return this.scalars(name, expected, ({ text, quoted }) => {
      const value = integerOf(text);
      return !quoted && value >= least && Number.isSafeInteger(value) ? value : undefined;
    });
  }

  integer(name: string, least?: number): number | undefined {
    return this.single(name, this.integers(name, least));
  }

  boolean(name: string): boolean | undefined {
    const values = this.scalars(name, 'true or false', ({ text, quoted }) =>
      !quoted && BOOLEANS.includes(text) ? BOOLEANS.indexOf(text) % 2 === 1 : undefined,
    );
    return this.single(name, values);
  }

  /** An enum, whose `values` stand in the order of their numbers. */
  choice<const T extends string>(name: string, values: readonly (T | undefined)[]): T | undefined {
    const chosen = this.scalars(name, `one of ${values.filter(Boolean).join(', ')}`, ({ text, quoted }) =>
      quoted ? undefined : values.find((value, number) => value === text || String(number) === text),
    );
    return this.single(name, chosen);
  }

  /** A name without quotes. */
  word(name: string): string | undefined {
    return this.single(
      name,
      this.scalars(name, 'a name without quotes', ({ text, quoted }) => (quoted ? undefined : text)),
    );
  }

  messages(name: string): Message[] {
    if (!this.opened.has(name)) this.opened.set(name, this.separately(name));
    return this.opened.get(name)!;
  }

  /** A block that may be absent, in which case it is empty. */
  message(name: string): Message {
    return this.single(name, this.messages(name)) ?? new Message(this.file, name, this.line, []);
  }

  /** Blocks that the caller finishes itself, each time with nothing read yet. */
  separately(name: string): Message[] {
    return this.all(name).map(({ line, value }) => {
      if (!Array.isArray(value)) throw faultAt(this.file, line, `${name} must be a block in braces.`);
      return new Message(this.file, name, line, value);
    });
  }

  /** The same block with nothing read yet. */
  afresh(): Message {
    return new Message(this.file, this.title, this.line, this.fields);
  }

  /** Throws for a field that must be there. A misspelling of it is the likelier fault, and is named first. */
  missing(name: string): never {
    const near = ({ name: other }: Field): boolean =>
      !this.asked.has(other) && suggestion(other, [name]).startsWith('Did');
    throw this.unsupported(this.fields.find(near)) ?? this.fault(`${this.title} needs ${name}.`);
  }

  /** Refuses the first field, here or in a block that was opened, that has not been read. */
  finish(): void {
    const fault = this.unsupported(this.fields.find(({ name }) => !this.asked.has(name)));
    if (fault) throw fault;
    for (const inner of [...this.opened.values()].flat()) inner.finish();
  }

  private unsupported(field: Field | undefined): ShoalError | undefined {
    if (!field) return undefined;
    const advice = this.asked.size > 0 ? ` ${suggestion(field.name.slice(0, 60), [...this.asked])}` : '';
    return faultAt(this.file, field.line, `${this.title} does not support the setting ${shown(field.name)}.${advice}`);
  }

  private all(name: string): Field[] {
    this.asked.add(name);
    return this.fields.filter((field) => field.name === name);
  }

  private single<T>(name: string, values: T[]): T | undefined {
    if (values.length > 1) throw faultAt(this.file, this.all(name)[1].line, `${name} is given twice.`);
    return values[0];
  }

  private scalars<T>(name: string, expected: string, read: (scalar: Scalar) => T | undefined): T[] {
    return this.all(name).map(({ line, value }) => {
      const result = Array.isArray(value) ? undefined : read(value);
      if (result !== undefined) return result;
      const found = Array.isArray(value) ? 'a block' : `${value.quoted ? 'the string ' : ''}${shown(value.text)}`;
      throw faultAt(this.file, line, `${name} must be ${expected}, not ${found}.`);
    });
  }
}
