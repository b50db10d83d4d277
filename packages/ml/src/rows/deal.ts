import { deriveSeed, permutation, randomBelow } from '../random.js';
import { selectRows, type Block } from './block.js';

/**
 * Rows on their way to one worker. A row's key is its place in the shuffled dataset, and a worker orders its rows by
 * key, so that nothing depends on how the input was partitioned or on the order in which pieces arrive.
 */
export interface Piece {
  block: Block;
  keys: Uint32Array;
}

/** All that decides where a row goes. */
export interface Deal {
  size: number;
  workers: number;
  seed: number;
  shuffle: boolean;
  method: 'balanced' | 'random';
}

function workerOf({ workers, seed, method }: Deal): (key: number) => number {
  const stream = deriveSeed(seed, 2);
  return method === 'balanced' ? (key) => key % workers : (key) => randomBelow(workers, stream, key);
}

/** How many rows each worker gets. */
export function dealtSizes(deal: Deal): number[] {
  const { size, workers } = deal;
  const balanced = deal.method === 'balanced';
  const sizes = Array.from({ length: workers }, (_, worker) => (balanced ? Math.ceil((size - worker) / workers) : 0));
  if (!balanced) for (let key = 0, choose = workerOf(deal); key < size; key++) sizes[choose(key)]++;
  return sizes.map(Math.abs);
}

/** Gives keys to the blocks of a partition whose first row is at position `start` of the dataset. */
export function* keyBlocks(deal: Deal, start: number, blocks: Iterable<Block>): Generator<Piece> {
  const keyOf = deal.shuffle ? permutation(deal.size, deriveSeed(deal.seed, 1)) : (position: number) => position;
  for (const block of blocks) {
    const keys = new Uint32Array(block.size);
    for (let row = 0; row < keys.length; row++) keys[row] = keyOf(start++);
    yield { block, keys };
  }
}

/** Cuts a piece into one for each worker that gets any of its rows. */
export function splitPiece(deal: Deal, { block, keys }: Piece): [worker: number, piece: Piece][] {
  if (deal.workers === 1) return [[0, { block, keys }]];
  const choose = workerOf(deal);
  const rowsOf = Array.from({ length: deal.workers }, (): number[] => []);
  keys.forEach((key, row) => rowsOf[choose(key)].push(row));
  return rowsOf.flatMap((rows, worker): [number, Piece][] =>
    rows.length === 0
      ? []
      : [[worker, { block: selectRows(block, rows), keys: Uint32Array.from(rows, (i) => keys[i]) }]],
  );
}

/** For rows that lie in the order of `keyLists`, their indexes in the order of their keys. */
export function orderByKey(keyLists: readonly Uint32Array[]): Int32Array {
  // Each key goes in the high half of a 64-bit number and its row in the low half, for one native sort.
  const pairs = new BigUint64Array(keyLists.reduce((sum, keys) => sum + keys.length, 0));
  const halves = new Uint32Array(pairs.buffer);
  let row = 0;
  for (const keys of keyLists) {
    for (const key of keys) {
      halves[2 * row + 1] = key;
      halves[2 * row] = row++;
    }
  }
  pairs.sort();
  return new Int32Array(pairs.length).map((_, i) => halves[2 * i]);
}
