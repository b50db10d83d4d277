// How the cache of a thread that is stuck in a cancelled task reaches the thread that takes its place.
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ensureFolder } from '../storage/disk.js';
import { encodeFrame, FileWriter, readBatches } from '../storage/frames.js';
import type { StorageLevel } from '../storage/partition-cache.js';
import { RowBuffer } from '../storage/row-buffer.js';
import { HAND_OVER, HAND_OVER_KEY, HandOver, handOverFolder } from './link-messages.js';
import type { Slot } from './slot.js';

function writeCache(slot: Slot, folder: string): void {
  [slot.setup.folder, folder].forEach(ensureFolder);
  for (const { id, partition, level, rows } of slot.cache.entries()) {
    const file = new FileWriter(slot.newPath());
    try {
      for (const batch of rows.read()) file.append(encodeFrame(batch));
      file.close();
      renameSync(file.path, join(folder, `${id}-${partition}-${level}`));
    } catch {
      // The disk is full or the rows cannot be stored. Lineage still has them.
      file.remove();
    }
  }
}

/** Leaves a function for the main thread to call through the inspector, which interrupts whatever is running. */
export function offerHandOver(slot: Slot): void {
  const { ownFolder, flags } = slot.setup;
  Reflect.set(globalThis, Symbol.for(HAND_OVER_KEY), (wanted: string) => {
    if (wanted !== ownFolder) return;
    Atomics.store(flags, HAND_OVER, HandOver.begun);
    try {
      writeCache(slot, handOverFolder(ownFolder));
    } finally {
      Atomics.store(flags, HAND_OVER, HandOver.ended);
      // The interrupted code must not go on, as it may have been in the middle of the same codec.
      // It spins until the thread is ended. That code may be in Atomics.wait, and a wait within a wait corrupts V8's heap.
      while (Atomics.load(flags, HAND_OVER) === HandOver.ended);
    }
  });
}

/** Takes in the partitions that the thread before left in `folder`. */
export function takeOver(slot: Slot, folder: string): void {
  for (const name of readdirSync(folder)) {
    const [id, partition, level] = name.split('-');
    const rows = new RowBuffer(level === 'disk' ? -1 : slot.cache.maxBytes, () => slot.newPath());
    try {
      for (const batch of readBatches(join(folder, name))) {
        rows.add(batch);
        slot.cache.makeRoom(rows.memoryBytes);
      }
      rows.seal();
      slot.cache.set(Number(id), Number(partition), rows, level as StorageLevel);
    } catch {
      rows.remove();
    }
  }
  rmSync(folder, { recursive: true, force: true });
}
