import { decodeRows, encodeRows } from '../codec/rows.js';
import { isBatch, type Stream } from '../operators/stream.js';
import { RowBuffer } from '../storage/row-buffer.js';
import { estimateRows } from '../storage/size-estimate.js';
import type { Slot } from './slot.js';
import type { TaskPart } from './task.js';

function holdsText(value: unknown, depth: number): boolean {
  if (typeof value === 'string') return true;
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || depth === 0) return false;
  return (Array.isArray(value) ? value.slice(0, 8) : Object.values(value)).some((item) => holdsText(item, depth - 1));
}

/** A string cut from a line keeps its whole chunk of input alive, which no estimate sees. A copy does not. */
function compact(rows: unknown[]): unknown[] {
  if (!holdsText(rows[0], 3)) return rows;
  try {
    return decodeRows(encodeRows(rows));
  } catch {
    // Rows that cannot travel may still be cached.
    return rows;
  }
}

/** Computes a whole partition into the slot's cache, then gives its rows. `onKept` is not called if it does not fit. */
export function* cachePartition(slot: Slot, part: TaskPart, computed: Stream, onKept: () => void): Stream {
  const { cache } = slot;
  const level = part.storage!;
  const limitBytes = { memory: Infinity, memoryAndDisk: cache.maxBytes, disk: -1 }[level];
  let buffer: RowBuffer | undefined = new RowBuffer(limitBytes, () => slot.newPath());
  try {
    for (const item of computed) {
      if (!buffer || !isBatch(item)) {
        yield item;
      } else if (level === 'memory' && buffer.memoryBytes + estimateRows(item) > cache.maxBytes / 1.1) {
        yield* buffer.read();
        buffer = undefined;
        yield item;
      } else {
        buffer.add(limitBytes < 0 || buffer.spilled ? item : compact(item));
        cache.makeRoom(buffer.memoryBytes);
      }
    }
    if (!buffer) return;
    const rows = buffer;
    buffer = undefined;
    rows.seal();
    cache.set(part.id, part.partition, rows, level);
    onKept();
    yield* rows.read();
  } finally {
    buffer?.remove();
  }
}
