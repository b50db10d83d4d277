import { extrapolate } from '../vectors.js';

/** Nesterov's momentum from one pass to the next, as plain data. */
export interface Momentum {
  /** The shared vector and the value at the end of the pass before. */
  previous: Float64Array;
  value: number;
  /** Passes since the value last rose. */
  streak: number;
}

/** The momentum before the first pass. */
export function startMomentum(shared: Float64Array): Momentum {
  return { previous: shared.slice(), value: Infinity, streak: 0 };
}

/**
 * Carries the shared vector on in the direction of the last pass, and gives the factor by which the workers must carry
 * their coordinates. The factor grows towards 1, and starts again from 0 when a pass has made the value worse
 * (O'Donoghue and Candès, 2015).
 */
export function carryOn(momentum: Momentum, shared: Float64Array, value: number): number {
  momentum.streak = value < momentum.value ? momentum.streak + 1 : 1;
  momentum.value = value;
  const factor = Math.max(0, (momentum.streak - 2) / (momentum.streak + 1));
  extrapolate(shared, momentum.previous, factor);
  return factor;
}
