import type { Norm } from './mean.js';

/** How far `auto` lets a model drift, as a multiple of the drift of one period. */
const DRIFT_MULTIPLE = 3;

/** What dynamic averaging has observed of the drift. It is part of a checkpoint. */
export interface Drift {
  /** How far the farthest worker went in the first period after the last full sync. */
  onePeriod?: number;
  /** Whether every worker had the shared model at the start of this round. */
  fresh: boolean;
}

/**
 * Takes a round's divergence into account. The run's first period is no yardstick, as it leaves the random weights far
 * behind; it gives a threshold of 0, and so a sync just when the workers are choosing their features.
 */
export function observeDrift({ onePeriod, fresh }: Drift, divergence: number): Drift {
  return { onePeriod: onePeriod === undefined ? 0 : fresh ? divergence : onePeriod, fresh: false };
}

/** The threshold that `auto` stands for. */
export function autoThreshold({ onePeriod = 0 }: Drift, norm: Norm): number {
  return onePeriod * DRIFT_MULTIPLE ** (norm === 'l1' ? 1 : 2);
}
