import type { Norm } from './mean.js';

/** How far `auto` lets a model drift, as a multiple of the drift of one period. */
const DRIFT_MULTIPLE = 3.5;

/** What dynamic averaging has observed of the drift. It is part of a checkpoint. */
export interface Drift {
  /** The least distance that the farthest worker has covered in the first period after a full sync. */
  onePeriod?: number;
  /** Whether every worker had the shared model at the start of this round. */
  fresh: boolean;
}

/** Takes a round's divergence into account. */
export function observeDrift(drift: Drift, divergence: number): Drift {
  return { onePeriod: drift.fresh ? divergence : drift.onePeriod, fresh: false };
}

/** The threshold that `auto` stands for. */
export function autoThreshold({ onePeriod = 0 }: Drift, norm: Norm): number {
  return onePeriod * DRIFT_MULTIPLE ** (norm === 'l1' ? 1 : 2);
}
