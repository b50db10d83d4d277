import { currentTask } from 'shoal';
import { BatchOrder, type Schedule } from './batch-order.js';
import type { Rows } from './block.js';
import type { Piece } from './deal.js';
import { DiskShard } from './disk-shard.js';
import { MemoryShard, type Shard } from './shard.js';

/** How a worker keeps and takes its rows. */
export interface BatchPlan extends Schedule {
  storage: 'memory' | 'disk';
  /** Batches to read from disk ahead of their step. */
  prefetch: number;
}

/** One worker's batches, by step. */
export class Batches {
  private readonly shard: Shard;
  private readonly order: BatchOrder;
  private readonly prefetch: number;
  private readonly ahead = new Map<number, Promise<Rows | undefined>>();

  constructor(pieces: Iterable<Piece>, plan: BatchPlan, worker: number) {
    const onDisk = plan.storage === 'disk';
    this.shard = onDisk ? new DiskShard(pieces, currentTask().scratchFolder) : new MemoryShard(pieces);
    this.order = new BatchOrder(plan, worker, this.shard.size);
    this.prefetch = onDisk ? plan.prefetch : 0;
  }

  /** The batch of a step, or nothing if this worker sits that step out. */
  at(step: number): Promise<Rows | undefined> {
    const batch = this.ahead.get(step) ?? this.fetch(step);
    for (const other of this.ahead.keys()) if (other <= step || other > step + this.prefetch) this.ahead.delete(other);
    for (let later = step + 1; later <= step + this.prefetch; later++) {
      if (this.ahead.has(later)) continue;
      const reading = this.fetch(later);
      // A failed read is reported by the step that needs it, if one ever does.
      reading.catch(() => {});
      this.ahead.set(later, reading);
    }
    return batch;
  }

  close(): void {
    this.shard.close();
  }

  private async fetch(step: number): Promise<Rows | undefined> {
    const rows = this.order.rowsAt(step);
    return rows.length === 0 ? undefined : this.shard.fetch(rows);
  }
}
