import { LRUCache } from 'lru-cache';
import { unpack } from '../closure/index.js';
import { damaged, type ByteReader } from './bytes.js';
import { Column } from './kinds.js';
import { BUFFER, typedArrayOf } from './views.js';

type Assemble = (columns: unknown[][], count: number, prototype?: unknown) => unknown[];

const assemblers = new LRUCache<string, Assemble>({ max: 512 });

/** Reads a column of `count` values that a `ColumnWriter` wrote. */
export function readColumn(input: ByteReader, count: number): unknown[] {
  const column: Column = input.byte();
  switch (column) {
    case Column.Packed:
      return unpack(input.raw(input.count())) as unknown[];
    case Column.Undefined:
      return new Array<unknown>(count).fill(undefined);
    case Column.Null:
      return new Array<unknown>(count).fill(null);
    case Column.Boolean:
      return input.numbers(count).map(Boolean);
    case Column.Number:
      return input.numbers(count);
    case Column.String:
      return readStrings(input, count);
    case Column.BigInt:
      return readStrings(input, count).map(BigInt);
    case Column.Date:
      return input.numbers(count).map((time) => new Date(time));
    case Column.Tuple:
      return readTuples(input, count);
    case Column.List:
      return readLists(input, count);
    case Column.Record:
      return readRecords(input, count, undefined);
    case Column.Instance:
      return readRecords(input, count, unpack(input.raw(input.count())) as object | null);
    case Column.View:
      return readViews(input, count);
    case Column.Mixed:
      return readMixed(input, count);
    default:
      throw damaged();
  }
}

function readColumns(input: ByteReader, width: number, count: number): unknown[][] {
  const columns: unknown[][] = [];
  while (columns.length < width) columns.push(readColumn(input, count));
  return columns;
}

function readStrings(input: ByteReader, count: number): string[] {
  const lengths = input.numbers(count);
  const text = input.text();
  const strings = new Array<string>(count);
  for (let i = 0, at = 0; i < count; i++) strings[i] = text.slice(at, (at += lengths[i]));
  return strings;
}

/**
 * Compiles the loop that makes rows from columns. A literal allocates a row in one step with its final shape, several
 * times as fast as adding to an empty one. `row` gives the statements that set `row`, from the expression of each cell.
 */
function assembler(name: string, width: number, row: (cells: string[]) => string): Assemble {
  let assemble = assemblers.get(name);
  if (!assemble) {
    const names = Array.from({ length: width }, (_, index) => `c${index}`);
    const body = `'use strict'; const [${names.join()}] = columns, rows = new Array(count);
      for (let i = 0; i < count; i++) { let row; ${row(names.map((column) => `${column}[i]`))}; rows[i] = row; }
      return rows;`;
    // oxlint-disable-next-line typescript/no-implied-eval
    assemblers.set(name, (assemble = new Function('columns', 'count', 'prototype', body) as Assemble));
  }
  return assemble;
}

function readTuples(input: ByteReader, count: number): unknown[] {
  const columns = readColumns(input, input.count(), count);
  // V8 learns an element type for each literal, so tuples of numbers alone get a literal of their own.
  const name = `tuple ${columns.map((column) => typeof column[0]).join()}`;
  return assembler(name, columns.length, (cells) => `row = [${cells.join()}]`)(columns, count);
}

function readLists(input: ByteReader, count: number): unknown[] {
  const lengths = input.numbers(count);
  const items = readColumn(
    input,
    lengths.reduce((sum, length) => sum + length),
  );
  let at = 0;
  return lengths.map((length) => items.slice(at, (at += length)));
}

/** `prototype` is undefined for plain objects. No key is `__proto__`: such rows are packed. */
function readRecords(input: ByteReader, count: number, prototype: object | null | undefined): unknown[] {
  const shape = input.text();
  const keys = JSON.parse(shape) as string[];
  const columns = readColumns(input, keys.length, count);
  const quote = (index: number) => JSON.stringify(String(keys[index]));
  if (prototype === undefined) {
    const literal = (cells: string[]) => `row = {${cells.map((cell, i) => `${quote(i)}: ${cell}`).join()}}`;
    return assembler(shape, keys.length, literal)(columns, count);
  }
  // Assigning to a key that the class has too would call its setter.
  const inherited = keys.map((key) => prototype !== null && key in prototype);
  const set = (cell: string, i: number) =>
    inherited[i]
      ? `Object.defineProperty(row, ${quote(i)}, { value: ${cell}, writable: true, enumerable: true, configurable: true })`
      : `row[${quote(i)}] = ${cell}`;
  const statements = (cells: string[]) => `row = Object.create(prototype); ${cells.map(set).join(';')}`;
  return assembler(`instance ${inherited.join()} ${shape}`, keys.length, statements)(columns, count, prototype);
}

function readViews(input: ByteReader, count: number): unknown[] {
  const kind = input.byte();
  const lengths = input.numbers(count);
  const size = input.count();
  input.align();
  const all = typedArrayOf(kind, input.raw(size));
  let at = 0;
  if (kind === BUFFER) return lengths.map((length) => Buffer.from(all.subarray(at, (at += length))));
  return lengths.map((length) => all.slice(at, (at += length)));
}

function readMixed(input: ByteReader, count: number): unknown[] {
  const choices = input.numbers(count);
  const groups = Array.from({ length: input.count() }, () => readColumn(input, input.count()));
  const taken = groups.map(() => 0);
  return choices.map((choice) => groups[choice][taken[choice]++]);
}
