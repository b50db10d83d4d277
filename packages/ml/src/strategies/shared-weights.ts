import { currentTask, ShoalError, type Service } from 'shoal';

/** The parameter server: it adds a change to its weights, and answers with them. */
export type ParameterServer = Service<Float32Array, Float32Array>;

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

  constructor(
    private readonly server: ParameterServer,
    size: number,
  ) {
    const buffer = currentTask().sharedBuffer(server, 4 * (FLAGS + 2 * size));
    this.flags = new Int32Array(buffer, 0, FLAGS);
    this.weights = new Float32Array(buffer, 4 * FLAGS, size);
    this.base = new Float32Array(buffer, 4 * (FLAGS + size), size);
  }

  /** Fetches the weights, if this executor has none yet. */
  async load(): Promise<void> {
    if (Atomics.load(this.flags, LOADED) === 0) await this.exchange();
  }

  /** Adds what a step changed. */
  add(before: Float32Array, after: Float32Array): void {
    const { weights } = this;
    for (let i = 0; i < weights.length; i++) if (after[i] !== before[i]) weights[i] += after[i] - before[i];
  }

  /** Exchanges with the server unless another slot is doing so. */
  async tryExchange(): Promise<boolean> {
    if (Atomics.compareExchange(this.flags, LOCK, 0, 1) !== 0) return false;
    try {
      const { weights, base } = this;
      const change = new Float32Array(weights.length);
      for (let i = 0; i < change.length; i++) change[i] = weights[i] - base[i];
      const latest = await this.server.call(change);
      // Adding only the other executors' part keeps what this one's slots have added during the call.
      for (let i = 0; i < change.length; i++) weights[i] += latest[i] - base[i] - change[i];
      base.set(latest);
      Atomics.store(this.flags, LOADED, 1);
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
}
