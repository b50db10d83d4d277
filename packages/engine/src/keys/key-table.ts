import { estimateRows } from '../storage/size-estimate.js';
import { equalKeys, hashKey } from './hash.js';

/** V8 keeps a longer substring as a view of its parent, which would pin a whole chunk of input for each key. */
const MIN_SLICED_LENGTH = 13;

/** A table with fewer entries than this stays in the processor's cache. */
const CACHED_ENTRIES = 4096;

const detached = (text: string): string => (' ' + text).slice(1);
const isText = (value: unknown): number => (typeof value === 'string' ? 1 : 0);

/** A hash table whose keys compare by value. Entries are numbered in the order in which they came. */
export class KeyTable<K, V> {
  readonly keys: K[] = [];
  /** Whoever adds a key pushes its value. */
  readonly values: V[] = [];
  /** Open addressing over pairs of (hash, entry number + 1), so that a probe reads one cache line. */
  private cells = new Int32Array(2 * 64);
  private shift = 32 - 6;
  private hashes = new Int32Array(0);
  private likely = new Int32Array(0);
  /** Keeps the reads of `expect` from being optimised away. */
  touched = 0;

  /**
   * Gives the hashes of keys that are about to be looked up, valid until the next call. It also reads what the lookups
   * will need: in these short loops the processor waits for many cache misses at once, and in a lookup for one.
   */
  expect(wanted: readonly K[]): Int32Array {
    const count = wanted.length;
    if (this.hashes.length < count) [this.hashes, this.likely] = [new Int32Array(count), new Int32Array(count)];
    const { hashes, likely, cells, keys, values, shift } = this;
    for (let i = 0; i < count; i++) hashes[i] = hashKey(wanted[i]);
    if (keys.length < CACHED_ENTRIES) return hashes;
    let [found, touched] = [0, 0];
    for (let i = 0; i < count; i++) found += Number((likely[found] = cells[((hashes[i] >>> shift) << 1) + 1] - 1) >= 0);
    for (let i = 0; i < found; i++) touched += isText(keys[likely[i]]) + isText(values[likely[i]]);
    this.touched = touched;
    return hashes;
  }

  /** The number of the key's entry, or -1. */
  find(key: K, hash: number): number {
    return this.cells[this.probe(key, hash) + 1] - 1;
  }

  /** The number of the key's entry, which is `values.length` if the key is new. */
  add(key: K, hash: number): number {
    const cell = this.probe(key, hash);
    const found = this.cells[cell + 1];
    if (found !== 0) return found - 1;
    const count = this.keys.push(
      typeof key === 'string' && key.length >= MIN_SLICED_LENGTH ? (detached(key) as K) : key,
    );
    this.cells[cell] = hash;
    this.cells[cell + 1] = count;
    if (count * 4 > this.cells.length) this.grow();
    return count - 1;
  }

  *entries(): Generator<[K, V]> {
    for (let i = 0; i < this.keys.length; i++) yield [this.keys[i], this.values[i]];
  }

  estimateBytes(): number {
    return this.cells.byteLength + estimateRows(this.keys, 64) + estimateRows(this.values, 256);
  }

  private probe(key: K, hash: number): number {
    const { cells, keys } = this;
    const mask = cells.length - 1;
    // The high bits: the keys of one partition agree in the low ones.
    let cell = (hash >>> this.shift) << 1;
    for (; cells[cell + 1] !== 0; cell = (cell + 2) & mask) {
      if (cells[cell] !== hash) continue;
      const other = keys[cells[cell + 1] - 1];
      if (other === key || equalKeys(other, key)) break;
    }
    return cell;
  }

  private grow(): void {
    const old = this.cells;
    const cells = (this.cells = new Int32Array(old.length * 2));
    const shift = --this.shift;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let cell = (old[from] >>> shift) << 1;
      while (cells[cell + 1] !== 0) cell = (cell + 2) & (cells.length - 1);
      cells[cell] = old[from];
      cells[cell + 1] = old[from + 1];
    }
  }
}
