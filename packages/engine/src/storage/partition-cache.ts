import { LRUCache } from 'lru-cache';
import type { RowBuffer } from './row-buffer.js';

/** Where a persisted partition is kept. What leaves `'memory'` is computed again when it is next needed. */
export type StorageLevel = 'memory' | 'memoryAndDisk' | 'disk';

interface Entry {
  id: number;
  rows: RowBuffer;
  level: StorageLevel;
}

/** The partitions that one slot has cached. */
export class PartitionCache {
  private readonly memory: LRUCache<string, Entry>;
  private readonly disk = new Map<string, Entry>();

  constructor(readonly maxBytes: number) {
    this.memory = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ rows }) => Math.max(1, Math.ceil(rows.memoryBytes)),
      dispose: (entry, key, reason) => {
        if (reason === 'evict' && entry.level !== 'memory') this.spill(key, entry);
      },
    });
  }

  get memoryBytes(): number {
    return this.memory.calculatedSize;
  }

  /** What is on disk stays there: bringing it back would make a scan larger than memory evict all that it needs next. */
  get(id: number, partition: number): RowBuffer | undefined {
    const key = `${id}:${partition}`;
    return (this.memory.get(key) ?? this.disk.get(key))?.rows;
  }

  set(id: number, partition: number, rows: RowBuffer, level: StorageLevel): void {
    const key = `${id}:${partition}`;
    this.remove(key);
    (rows.spilled ? this.disk : this.memory).set(key, { id, rows, level });
  }

  /** All that is cached, in memory and on disk. */
  entries(): (Entry & { partition: number })[] {
    return [...this.memory.entries(), ...this.disk].map(([key, entry]) => ({
      ...entry,
      partition: Number(key.split(':')[1]),
    }));
  }

  /** Evicts until a partition that is being built fits beside the rest. */
  makeRoom(bytes: number): void {
    while (this.memory.size > 0 && this.memoryBytes + bytes > this.maxBytes) this.memory.pop();
  }

  /** Frees one partition of a dataset, or all of them. */
  drop(id: number, partition?: number): void {
    if (partition !== undefined) return this.remove(`${id}:${partition}`);
    for (const [key, entry] of [...this.memory.entries(), ...this.disk]) if (entry.id === id) this.remove(key);
  }

  private remove(key: string): void {
    this.memory.delete(key);
    this.disk.get(key)?.rows.remove();
    this.disk.delete(key);
  }

  private spill(key: string, entry: Entry): void {
    try {
      entry.rows.spill();
      entry.rows.seal();
      this.disk.set(key, entry);
    } catch {
      // The disk is full or the rows cannot be stored. Lineage still has them.
      entry.rows.remove();
    }
  }
}
