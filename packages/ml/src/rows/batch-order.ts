import { deriveSeed, randomBelow } from '../random.js';
import { range } from './block.js';

/** All that decides which rows a worker takes at each step. */
export interface Schedule {
  workers: number;
  batchSize: number;
  /** The batches of the worker with the most rows. */
  stepsPerEpoch: number;
  seed: number;
  shuffle: boolean;
}

const NO_ROWS = new Int32Array(0);

/**
 * The rows of one worker's batch at each step, as a function of the step alone.
 *
 * Each place in a batch is a lane with its own rows, shuffled anew each epoch. Lanes are numbered across the workers,
 * so K workers with batches of B take, between them, the very rows that one worker with batches of K × B takes.
 */
export class BatchOrder {
  /** Two epochs' orders, as prefetching looks past the end of one. */
  private readonly orders: ({ epoch: number; rows: Int32Array } | undefined)[] = [];

  constructor(
    private readonly schedule: Schedule,
    private readonly worker: number,
    private readonly size: number,
  ) {}

  /** A worker with fewer batches than an epoch has steps spreads them over it, and has no rows at the other steps. */
  rowsAt(step: number): Int32Array {
    const { batchSize, stepsPerEpoch } = this.schedule;
    const batches = Math.ceil(this.size / batchSize);
    const takenBefore = (steps: number): number => Math.ceil((steps * batches) / stepsPerEpoch);
    const batch = takenBefore(step % stepsPerEpoch);
    if (takenBefore((step % stepsPerEpoch) + 1) === batch) return NO_ROWS;
    return this.orderOf(Math.floor(step / stepsPerEpoch)).subarray(batch * batchSize, (batch + 1) * batchSize);
  }

  private orderOf(epoch: number): Int32Array {
    const known = this.orders[epoch % 2];
    if (known?.epoch === epoch) return known.rows;
    const { workers, batchSize, seed, shuffle } = this.schedule;
    const rows = range(0, this.size);
    for (let lane = 0; shuffle && lane < Math.min(batchSize, this.size); lane++) {
      const stream = deriveSeed(seed, 3, epoch, lane * workers + this.worker);
      for (let i = Math.ceil((this.size - lane) / batchSize) - 1; i > 0; i--) {
        const here = lane + i * batchSize;
        const there = lane + randomBelow(i + 1, stream, i) * batchSize;
        const row = rows[here];
        rows[here] = rows[there];
        rows[there] = row;
      }
    }
    this.orders[epoch % 2] = { epoch, rows };
    return rows;
  }
}
