import { estimateRows } from '../storage/size-estimate.js';
import { equalKeys, hashKey, mix } from './hash.js';

/** V8 keeps a longer substring as a view of its parent, which would pin a whole chunk of input for each key. */
const MIN_SLICED_LENGTH = 13;

/**
 * A key's stamp is three 32-bit words. A small integer, or Latin-1 text of up to 11 characters, is its own stamp, and so
 * is compared without a look at the stored key. The top byte of the third word is the text's length, or one of these.
 */
const INTEGER = 12 << 24;
const HASHED = 13 << 24;
const MAX_STAMPED_LENGTH = 11;

const detached = (text: string): string => (' ' + text).slice(1);
const spread = (a: number, b: number, c: number): number => mix(a + Math.imul(mix(b + Math.imul(c, 0x2545f491)), 31));

/** Gives false if the text does not fit. */
function stampText(text: string, stamps: Int32Array, at: number): boolean {
  const { length } = text;
  if (length > MAX_STAMPED_LENGTH) return false;
  let [a, b, c, bits] = [0, 0, 0, 0];
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    bits |= code;
    c = (c << 8) | (b >>> 24);
    b = (b << 8) | (a >>> 24);
    a = (a << 8) | code;
  }
  stamps[at] = a;
  stamps[at + 1] = b;
  stamps[at + 2] = c | (length << 24);
  return bits < 256;
}

function stamp(key: unknown, stamps: Int32Array, at: number): void {
  if (typeof key === 'string' && stampText(key, stamps, at)) return;
  const isInteger = typeof key === 'number' && (key | 0) === key;
  stamps[at] = isInteger ? key : hashKey(key);
  stamps[at + 1] = 0;
  stamps[at + 2] = isInteger ? INTEGER : HASHED;
}

/** A hash table whose keys compare by value. Entries are numbered in the order in which they came. */
export class KeyTable<K, V> {
  readonly keys: K[] = [];
  /** Whoever adds a key pushes its value. */
  readonly values: V[] = [];
  /** Keeps the reads of `prepare` from being optimised away. */
  touched = 0;
  /** Open addressing over cells of a stamp and an entry number + 1, so that most probes read one cache line. */
  private cells = new Int32Array(4 * 64);
  /** For each key of the current batch, its stamp and its hash. */
  private stamps = new Int32Array(0);
  private found = new Int32Array(0);

  /** The number of each key's entry, or -1. The array may be longer, and is valid until the next call. */
  findAll(wanted: readonly K[]): Int32Array {
    const found = this.prepare(wanted);
    for (let i = 0; i < wanted.length; i++) found[i] = this.cells[this.probe(wanted[i], 4 * i) + 3] - 1;
    return found;
  }

  /** As `findAll`, but a new key gets the next number. */
  addAll(wanted: readonly K[]): Int32Array {
    const found = this.prepare(wanted);
    for (let i = 0; i < wanted.length; i++) {
      const cell = this.probe(wanted[i], 4 * i);
      found[i] = (this.cells[cell + 3] || this.insert(wanted[i], 4 * i, cell)) - 1;
    }
    return found;
  }

  *entries(): Generator<[K, V]> {
    for (let i = 0; i < this.keys.length; i++) yield [this.keys[i], this.values[i]];
  }

  estimateBytes(): number {
    return this.cells.byteLength + estimateRows(this.keys, 64) + estimateRows(this.values, 256);
  }

  /** Stamps the keys and reads their cells: in so short a loop, the processor waits for many cache misses at once. */
  private prepare(wanted: readonly K[]): Int32Array {
    const count = wanted.length;
    if (this.found.length < count) [this.stamps, this.found] = [new Int32Array(4 * count), new Int32Array(count)];
    const { stamps, cells } = this;
    for (let i = 0, at = 0; i < count; i++, at += 4) {
      stamp(wanted[i], stamps, at);
      stamps[at + 3] = spread(stamps[at], stamps[at + 1], stamps[at + 2]);
    }
    const mask = cells.length - 1;
    let touched = 0;
    for (let at = 3; at < 4 * count; at += 4) touched ^= cells[(stamps[at] << 2) & mask];
    this.touched = touched & 1;
    return this.found;
  }

  private probe(key: K, at: number): number {
    const { cells, stamps } = this;
    const mask = cells.length - 1;
    let cell = (stamps[at + 3] << 2) & mask;
    for (; cells[cell + 3] !== 0; cell = (cell + 4) & mask) {
      const kind = stamps[at + 2];
      if (((cells[cell] ^ stamps[at]) | (cells[cell + 1] ^ stamps[at + 1]) | (cells[cell + 2] ^ kind)) !== 0) continue;
      if (kind !== HASHED || equalKeys(this.keys[cells[cell + 3] - 1], key)) break;
    }
    return cell;
  }

  /** Gives the number of entries. */
  private insert(key: K, at: number, cell: number): number {
    const { cells, stamps } = this;
    const count = this.keys.push(
      typeof key === 'string' && key.length >= MIN_SLICED_LENGTH ? (detached(key) as K) : key,
    );
    for (let word = 0; word < 3; word++) cells[cell + word] = stamps[at + word];
    cells[cell + 3] = count;
    if (count * 6 > cells.length) this.grow();
    return count;
  }

  private grow(): void {
    const old = this.cells;
    const cells = (this.cells = new Int32Array(old.length * 2));
    const mask = cells.length - 1;
    for (let from = 0; from < old.length; from += 4) {
      if (old[from + 3] === 0) continue;
      let cell = (spread(old[from], old[from + 1], old[from + 2]) << 2) & mask;
      while (cells[cell + 3] !== 0) cell = (cell + 4) & mask;
      for (let word = 0; word < 4; word++) cells[cell + word] = old[from + word];
    }
  }
}
