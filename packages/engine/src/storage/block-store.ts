import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { FileWriter, readChunks } from './frames.js';
import { notePressure } from './garbage.js';

interface Entry {
  bytes: Uint8Array;
  /** A copy can be fetched again, so it is dropped where an original is spilled. */
  isCopy: boolean;
}

/** The blocks of one process: broadcast values, large closures, results that wait to be fetched. */
export class BlockStore {
  private readonly memory: LRUCache<string, Entry>;
  /** Originals that could not be spilled. Nothing else has them, so they stay in memory past the limit. */
  private readonly stranded = new Map<string, Uint8Array>();
  private readonly files = new Map<string, string>();
  private spills = 0;

  constructor(
    private readonly folder: string,
    maxBytes: number,
  ) {
    this.memory = new LRUCache({
      maxSize: maxBytes,
      // A block larger than the store takes all of it, and is not refused.
      sizeCalculation: ({ bytes }) => Math.min(maxBytes, bytes.length + 1),
      dispose: ({ bytes, isCopy }, id, reason) => {
        if (reason === 'evict' && !isCopy) this.spill(id, bytes);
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
  chunks(id: string): Iterable<Uint8Array> {
    const path = this.files.get(id);
    if (path !== undefined) return readChunks(path);
    const bytes = this.get(id);
    if (!bytes) throw new Error(`block ${id} has been freed`);
    return [bytes];
  }

  delete(id: string): void {
    this.memory.delete(id);
    this.stranded.delete(id);
    const path = this.files.get(id);
    if (path !== undefined) rmSync(path, { force: true });
    this.files.delete(id);
  }

  private spill(id: string, bytes: Uint8Array): void {
    let file: FileWriter | undefined;
    try {
      file = new FileWriter(join(this.folder, `block-${this.spills++}`));
      file.append([bytes]);
      file.close();
      this.files.set(id, file.path);
    } catch {
      file?.remove();
      this.stranded.set(id, bytes);
    }
  }
}
