import { readFileSync, rmSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { giveBack, type BufferPool } from './buffer-pool.js';
import { ensureFolder } from './disk.js';
import { FileWriter, readChunks } from './frames.js';
import { notePressure } from './garbage.js';

const MIN_BACKGROUND_BYTES = 16 << 20;

interface Entry {
  bytes: Uint8Array;
  /** A copy can be fetched again, so it is dropped where an original is spilled. */
  isCopy: boolean;
}

/** The blocks of one process: broadcast values, large closures, results that wait to be fetched. */
export class BlockStore {
  private readonly memory: LRUCache<string, Entry>;
  /** Originals that are being spilled, or could not be. Nothing else has them, so they stay in memory past the limit. */
  private readonly stranded = new Map<string, Uint8Array>();
  private readonly files = new Map<string, string>();
  private spills = 0;
  private spilling = false;

  constructor(
    private readonly folder: string,
    maxBytes: number,
    private readonly pool?: BufferPool,
  ) {
    this.memory = new LRUCache({
      maxSize: maxBytes,
      // A block larger than the store takes all of it, and is not refused.
      sizeCalculation: ({ bytes }) => Math.min(maxBytes, bytes.length + 1),
      dispose: ({ bytes, isCopy }, id, reason) => {
        if (reason === 'evict' && !isCopy) this.spill(id, bytes);
        else if (pool?.retire(bytes)) return;
        const size = bytes.length;
        if (bytes.buffer instanceof SharedArrayBuffer) setImmediate(() => notePressure(size));
      },
    });
  }

  put(id: string, bytes: Uint8Array, kind: 'original' | 'copy' = 'original'): void {
    this.memory.set(id, { bytes, isCopy: kind === 'copy' });
  }

  /** Takes over a file as a block. */
  putFile(id: string, path: string): void {
    this.files.set(id, path);
  }

  get(id: string): Uint8Array | undefined {
    const path = this.files.get(id);
    return path === undefined ? (this.memory.get(id)?.bytes ?? this.stranded.get(id)) : readFileSync(path);
  }

  /** A block piece by piece, so that one on disk is not read whole. */
  *chunks(id: string): Generator<Uint8Array> {
    const path = this.files.get(id);
    if (path !== undefined) return yield* readChunks(path);
    const bytes = this.get(id);
    if (!bytes) throw new Error(`block ${id} has been freed`);
    const loan = this.pool?.lend(bytes);
    yield bytes;
    // A reader that stops early may still have a write under way, so only one that finishes gives the bytes back.
    giveBack(loan?.users);
  }

  delete(id: string): void {
    this.memory.delete(id);
    this.stranded.delete(id);
    const path = this.files.get(id);
    if (path !== undefined) rmSync(path, { force: true });
    this.files.delete(id);
  }

  private spill(id: string, bytes: Uint8Array): void {
    const path = join(this.folder, `block-${this.spills++}`);
    let file: FileWriter | undefined;
    try {
      ensureFolder(this.folder);
      if (!this.spilling && bytes.length >= MIN_BACKGROUND_BYTES) return void this.spillInBackground(id, bytes, path);
      file = new FileWriter(path);
      file.append([bytes]);
      file.close();
      this.files.set(id, file.path);
    } catch {
      file?.remove();
      this.stranded.set(id, bytes);
    }
  }

  /** Writes one large block at a time without holding up the thread. If the disk falls behind, the next one does. */
  private async spillInBackground(id: string, bytes: Uint8Array, path: string): Promise<void> {
    this.spilling = true;
    this.stranded.set(id, bytes);
    const written = await writeFile(path, bytes, { mode: 0o600 }).then(
      () => true,
      () => false,
    );
    this.spilling = false;
    if (!written || this.stranded.get(id) !== bytes) return rm(path, { force: true }).catch(() => {});
    this.files.set(id, path);
    this.stranded.delete(id);
    this.pool?.retire(bytes);
  }
}
