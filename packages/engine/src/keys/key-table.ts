import { estimateRows } from '../storage/size-estimate.js';
import { equalKeys, hashKey } from './hash.js';

/** V8 keeps a longer substring as a view of its parent, which would pin a whole chunk of input for each key. */
const MIN_SLICED_LENGTH = 13;

const detached = (text: string): string => (' ' + text).slice(1);

/** A hash table whose keys compare by value. Entries are numbered in the order in which they came. */
export class KeyTable<K, V> {
  readonly keys: K[] = [];
  /** Whoever adds a key pushes its value. */
  readonly values: V[] = [];
  /** Open addressing over pairs of (hash, entry number + 1), so that a probe reads one cache line. */
  private cells = new Int32Array(2 * 64);
  private shift = 32 - 6;

  /** The number of the key's entry, or -1. */
  find(key: K): number {
    return this.cells[this.probe(key, hashKey(key)) + 1] - 1;
  }

  /** The number of the key's entry, which is `values.length` if the key is new. */
  add(key: K): number {
    const hash = hashKey(key);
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
