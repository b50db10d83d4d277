import { currentTask, ShoalError, type Service } from 'shoal';
import type { WeightEntry } from '../compute/replica.js';

type Range = Pick<WeightEntry, 'offset' | 'size' | 'trainable'>;

/**
 * What an executor has done since its last exchange. Trained weights go as differences, which add up. Batch-norm
 * statistics go as they are: several workers' moves towards one value would overshoot it, and make a variance negative.
 */
export interface Change {
  layout: readonly Range[];
  values: Float32Array;
}

/** The parameter server: it takes in a change, if there is one, and answers with its weights. */
export type ParameterServer = Service<Change | undefined, Float32Array>;

/** The server's part of an exchange. */
export function applyChange(weights: Float32Array, { layout, values }: Change): void {
  for (const { offset, size, trainable } of layout) {
    if (trainable) for (let i = offset; i < offset + size; i++) weights[i] += values[i];
    else weights.set(values.subarray(offset, offset + size), offset);
  }
}

const [LOCK, LOADED, FLAGS] = [0, 1, 2];
const LOCK_TIMEOUT_MS = 120_000;

/**
 * The copy of the weights that the slots of one executor share. They read it and add to it with no lock. The only
 * lock elects the slot that talks to the server, and the others train on meanwhile.
 */
export class SharedWeights {
  readonly weights: Float32Array;
  /** The server's weights as of the last exchange. `weights` differs from it by what has not been sent yet. */
  private readonly base: Float32Array;
  private readonly flags: Int32Array;
  private readonly layout: readonly Range[];

  constructor(
    private readonly server: ParameterServer,
    layout: readonly Range[],
    size: number,
  ) {
    const buffer = currentTask().sharedBuffer(server, 4 * (FLAGS + 2 * size));
    this.flags = new Int32Array(buffer, 0, FLAGS);
    this.weights = new Float32Array(buffer, 4 * FLAGS, size);
    this.base = new Float32Array(buffer, 4 * (FLAGS + size), size);
    this.layout = layout.map((entry) => ({ offset: entry.offset, size: entry.size, trainable: entry.trainable }));
  }

  /** Fetches the weights, if this executor has none yet. */
  async load(): Promise<void> {
    if (Atomics.load(this.flags, LOADED) === 0) await this.exchange();
  }

  /** Adds what a step changed. */
  add(before: Float32Array, after: Float32Array): void {
    const { weights } = this;
    for (const { offset, size, trainable } of this.layout) {
      if (!trainable) weights.set(after.subarray(offset, offset + size), offset);
      // Leaving alone what has not changed spares sparse updates from overwriting each other.
      else for (let i = offset; i < offset + size; i++) if (after[i] !== before[i]) weights[i] += after[i] - before[i];
    }
  }

  /** Exchanges with the server unless another slot is doing so. */
  async tryExchange(): Promise<boolean> {
    if (Atomics.compareExchange(this.flags, LOCK, 0, 1) !== 0) return false;
    try {
      if (Atomics.load(this.flags, LOADED) === 1) await this.sendChange();
      else {
        this.base.set(await this.server.call(undefined));
        this.weights.set(this.base);
        Atomics.store(this.flags, LOADED, 1);
      }
      return true;
    } finally {
      Atomics.store(this.flags, LOCK, 0);
      Atomics.notify(this.flags, LOCK);
    }
  }

  /** Sends all that has been added so far. */
  async exchange(): Promise<void> {
    while (!(await this.tryExchange())) {
      if (Atomics.wait(this.flags, LOCK, 1, LOCK_TIMEOUT_MS) === 'timed-out') {
        throw new ShoalError('UNAVAILABLE', `A slot has waited ${LOCK_TIMEOUT_MS / 1000} s for the parameter server.`);
      }
    }
  }

  private async sendChange(): Promise<void> {
    const { weights, base, layout } = this;
    const trained = layout.filter(({ trainable }) => trainable);
    const values = weights.slice();
    for (const { offset, size } of trained) for (let i = offset; i < offset + size; i++) values[i] -= base[i];
    const latest = await this.server.call({ layout, values });
    // Adding only the other executors' part keeps what this one's slots have added during the call.
    for (const { offset, size } of trained) {
      for (let i = offset; i < offset + size; i++) weights[i] += latest[i] - base[i] - values[i];
    }
    base.set(latest);
  }
}
