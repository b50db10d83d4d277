import { concatBlocks, type Block, type Rows } from './block.js';
import { orderByKey, type Piece } from './deal.js';

/** One worker's rows, numbered in the order of their keys. */
export interface Shard {
  readonly size: number;
  fetch(rows: Int32Array): Rows | Promise<Rows>;
  close(): void;
}

/** A worker's rows as one block in memory, from which a model gathers its batches in place. */
export class MemoryShard implements Shard {
  readonly size: number;
  readonly block: Block;
  /** Where each of the shard's rows lies in `block`. */
  readonly order: Int32Array;

  constructor(pieces: Iterable<Piece>) {
    const all = [...pieces];
    this.block = concatBlocks(all.map((piece) => piece.block));
    this.order = orderByKey(all.map((piece) => piece.keys));
    this.size = this.block.size;
  }

  fetch(rows: Int32Array): Rows {
    return { block: this.block, rows: rows.map((row) => this.order[row]) };
  }

  close(): void {}
}
