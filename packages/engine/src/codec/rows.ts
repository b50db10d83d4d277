import { pack, unpack } from '../closure/index.js';

/** Turns a batch of rows into bytes. */
export function encodeRows(rows: readonly unknown[]): Uint8Array {
  return pack(rows, 'a row').bytes;
}

/** The rows of a batch. They keep no reference to `bytes`. */
export function decodeRows(bytes: Uint8Array): unknown[] {
  return unpack(bytes) as unknown[];
}
