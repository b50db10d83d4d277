import { pack } from '../closure/index.js';
import type { ByteWriter } from './bytes.js';
import { Column, isOfKind, kindOf, type Kind } from './kinds.js';
import { bytesOf, typedArrayOf, type TypedArray } from './views.js';

const MAX_TUPLE_LENGTH = 8;
const MAX_KINDS = 32;
const MAX_KEYS = 1024;
const MAX_TEXT_LENGTH = 2 ** 28;
/** Typed arrays longer than this on average are copied one by one, and shorter ones gathered first. */
const GATHER_BYTES = 1024;

// Columns do not track identity, so a cycle would unfold for ever. These bounds stop it early, and `pack` takes over.
const MAX_DEPTH = 12;
const MAX_CELLS = 2 ** 24;
const CELLS_PER_COLUMN = 256;

/** Writes values column by column. Each method returns false, leaving the output useless, if they do not fit. */
export class ColumnWriter {
  private cells = 0;

  constructor(private readonly out: ByteWriter) {}

  write(values: readonly unknown[], depth: number): boolean {
    this.cells += values.length + CELLS_PER_COLUMN;
    const kind = depth <= MAX_DEPTH && this.cells <= MAX_CELLS ? kindOf(values[0]) : undefined;
    if (!kind) return false;
    for (let i = 1; i < values.length; i++) if (!isOfKind(values[i], kind)) return this.mixed(values, depth);
    return this.uniform(values, kind, depth);
  }

  private uniform(values: readonly unknown[], kind: Kind, depth: number): boolean {
    const { out } = this;
    if (kind.column === Column.List) return this.arrays(values as unknown[][], depth + 1);
    out.byte(kind.column);
    switch (kind.column) {
      case Column.Number:
        out.numbers(values as number[]);
        return true;
      case Column.Boolean:
      case Column.Date:
        out.numbers(values.map(Number));
        return true;
      case Column.String:
        return this.strings(values as string[]);
      case Column.BigInt:
        return this.strings(values.map(String));
      case Column.Record:
      case Column.Instance:
        return this.records(values as Record<string, unknown>[], kind, depth + 1);
      case Column.View:
        return this.views(values as TypedArray[], kind.view);
      default:
        return true;
    }
  }

  private mixed(values: readonly unknown[], depth: number): boolean {
    const groups: { kind: Kind; members: unknown[] }[] = [];
    const choices = new Array<number>(values.length);
    for (let i = 0; i < values.length; i++) {
      let choice = 0;
      while (choice < groups.length && !isOfKind(values[i], groups[choice].kind)) choice++;
      if (choice === groups.length) {
        const kind = kindOf(values[i]);
        if (!kind || groups.push({ kind, members: [] }) > MAX_KINDS) return false;
      }
      groups[choice].members.push(values[i]);
      choices[i] = choice;
    }
    this.out.byte(Column.Mixed);
    this.out.numbers(choices);
    this.out.count(groups.length);
    return groups.every(({ kind, members }) => {
      this.out.count(members.length);
      return this.uniform(members, kind, depth);
    });
  }

  private strings(values: readonly string[]): boolean {
    const lengths = new Array<number>(values.length);
    let total = 0;
    for (let i = 0; i < values.length; i++) total += lengths[i] = values[i].length;
    if (total > MAX_TEXT_LENGTH) return false;
    this.out.numbers(lengths);
    this.out.text(values.join(''));
    return true;
  }

  private arrays(arrays: readonly unknown[][], depth: number): boolean {
    const width = arrays[0].length;
    let isTuple = width <= MAX_TUPLE_LENGTH;
    for (let i = 1; i < arrays.length && isTuple; i++) isTuple = arrays[i].length === width;
    if (!isTuple) return this.lists(arrays, depth);
    this.out.byte(Column.Tuple);
    this.out.count(width);
    for (let position = 0; position < width; position++) {
      const column = new Array<unknown>(arrays.length);
      for (let i = 0; i < arrays.length; i++) {
        if ((column[i] = arrays[i][position]) === undefined && !(position in arrays[i])) return false;
      }
      if (!this.write(column, depth)) return false;
    }
    return true;
  }

  private lists(lists: readonly unknown[][], depth: number): boolean {
    const lengths = lists.map((list) => list.length);
    const total = lengths.reduce((sum, length) => sum + length);
    if (this.cells + total > MAX_CELLS) return false;
    const items = new Array<unknown>(total);
    let next = 0;
    for (const list of lists) {
      for (let i = 0; i < list.length; i++) if ((items[next++] = list[i]) === undefined && !(i in list)) return false;
    }
    this.out.byte(Column.List);
    this.out.numbers(lengths);
    return this.write(items, depth);
  }

  private records(records: readonly Record<string, unknown>[], { column, prototype, keys }: Kind, depth: number) {
    const { out } = this;
    if (keys.length > MAX_KEYS) return false;
    if (column === Column.Instance) {
      const { bytes } = pack(prototype, "a row's class");
      out.count(bytes.length);
      out.raw(bytes);
    }
    out.text(JSON.stringify(keys));
    for (const key of keys) {
      const values = new Array<unknown>(records.length);
      for (let i = 0; i < records.length; i++) values[i] = records[i][key];
      if (!this.write(values, depth)) return false;
    }
    return true;
  }

  private views(views: readonly TypedArray[], kind: number): boolean {
    const { out } = this;
    const lengths = views.map((view) => view.length);
    const size = lengths.reduce((sum, length) => sum + length) * views[0].BYTES_PER_ELEMENT;
    out.byte(kind);
    out.numbers(lengths);
    out.count(size);
    out.align();
    if (size > GATHER_BYTES * views.length) {
      for (const view of views) out.raw(bytesOf(view));
      return true;
    }
    // Asking a short array for its buffer moves it off the heap, which costs more than a second copy.
    const bytes = new Uint8Array(size);
    const gathered = typedArrayOf(kind, bytes);
    for (let i = 0, at = 0; i < views.length; at += lengths[i++]) gathered.set(views[i], at);
    out.raw(bytes);
    return true;
  }
}
