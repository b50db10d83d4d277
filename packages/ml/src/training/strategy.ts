import type { Context, Dataset } from 'shoal';
import type { Architecture } from '../model/architecture.js';
import type { Examples } from '../rows/pack.js';
import type { DataSummary } from '../rows/summary.js';
import type { DealtData } from './training-data.js';

/**
 * How workers cooperate to train a model: an engine program that yields rounds. `train` does the rest around it:
 * history, validation, stopping and checkpoints.
 */
export interface Strategy<State = unknown> {
  readonly name: string;
  /** The most epochs if none are given, for a strategy that ends by itself or takes few steps in each. */
  readonly defaultEpochs?: number;
  /**
   * Refuses a model or data that the strategy cannot train. It may say how it will go about them, as in `by rows`.
   * @internal
   */
  suit?(architecture: Architecture, data: DataSummary): string | undefined;
  /** Trains until `job.epochs` are done. `train` may stop asking for rounds at any time. */
  rounds(job: TrainingJob<State>): AsyncIterable<Round<State>>;
}

/** What a strategy is given. */
export interface TrainingJob<State = unknown> {
  readonly context: Context;
  /** The dataset that `train` was given. */
  readonly examples: Dataset<Examples>;
  readonly summary: DataSummary;
  /** The same rows, packed, with a partition for each worker. @internal */
  readonly data: DealtData;
  /** @internal */
  readonly architecture: Architecture;
  readonly epochs: number;
  /** The weights to start from: seeded, or those of the round that is resumed. */
  readonly weights: Float32Array;
  /** What that round's `save` gave. */
  readonly resumed: State | undefined;
  /** Says that the workers hold their rows. The first round's time counts from here, and the cached input is freed. */
  ready(): void;
  /** Runs `cleanUp` when the run ends, however it ends, and after the last round's `save`. */
  defer(cleanUp: () => unknown): void;
}

/** The figures of a round that only its strategy knows. They all go into the history. */
export interface RoundFigures {
  /** Examples that the workers trained on in this round. */
  examples: number;
  /** Passes over the data since the run began. */
  epoch: number;
  /** The mean training loss. */
  loss: number;
  /** How often the workers exchanged models or gradients. */
  syncs: number;
  /** Steps that each worker took. */
  period?: number;
  /** The distance of the farthest worker from the last shared model. */
  divergence?: number;
  /** The divergence above which workers sync. */
  threshold?: number;
  /** Further measures, such as a duality gap. `target` may name them. */
  metrics?: Record<string, number>;
  /** For a strategy that has a tolerance, whether it has been reached. Its `metrics` may be missing from some rounds. */
  converged?: boolean;
}

/** One round, committed. Its methods are called before the next round is asked for, or not at all. */
export interface Round<State = unknown> extends RoundFigures {
  /** How long the busiest slot computed. */
  computeSeconds: number;
  /** The newest model on the driver. Later rounds must not change this array. */
  weights: Float32Array;
  /** The model that stopping now would give, if the workers have moved on from `weights`. */
  currentWeights?(): Promise<Float32Array>;
  /** What a resumed run needs beside `weights`: plain data and typed arrays. */
  save(): State | Promise<State>;
}
