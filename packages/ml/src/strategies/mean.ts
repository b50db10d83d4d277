// The passes over the weights are native where the addon is loaded. native/kernels/means.h gives the same bits.
import { addon, hasAddon, runCode, type Operand } from '../compute/native/addon/addon.js';

const { abs, fround } = Math;
const LANES = 8;

function runKernel(name: string, count: number, setting: number, ...arrays: Operand[]): void {
  const ranges = arrays.flatMap((array, index) => [index, 0, index < 2 ? count : array.length]);
  runCode(Float64Array.of(addon().kernels.indexOf(name), count, setting, ...ranges), arrays);
}

/** A weighted mean of vectors so far. A worker that saw no examples gives an empty one. */
export interface Mean {
  values: Float32Array;
  weight: number;
}

/** The mean of nothing. */
export const noMean = (): Mean => ({ values: new Float32Array(0), weight: 0 });

/**
 * Merges two means in one pass, into the first. Moving part of the way from one to the other, unlike summing and
 * dividing, leaves values that are equal on every worker exactly as they are, as frozen layers must be.
 */
export function mergeMeans(first: Mean, second: Mean): Mean {
  if (second.weight === 0) return first;
  if (first.weight === 0) return { values: second.values.slice(), weight: second.weight };
  const [into, from] = [first.values, second.values];
  const weight = first.weight + second.weight;
  const share = fround(second.weight / weight);
  if (hasAddon()) runKernel('blend', into.length, share, into, from);
  else for (let i = 0; i < into.length; i++) into[i] += fround(from[i] - into[i]) * share;
  return { values: into, weight };
}

/** How far apart two models are: the sum of absolute differences, or of their squares. */
export type Norm = 'l1' | 'squaredL2';

/** The distance over the length of `weights`. It is finite only if all the weights are. */
export function distance(weights: Float32Array, reference: Float32Array, norm: Norm): number {
  const sums = new Float64Array(LANES);
  const squared = norm === 'squaredL2';
  if (hasAddon()) runKernel('distance', weights.length, Number(squared), weights, reference, sums);
  else {
    for (let i = 0; i < weights.length; i++) {
      const gap = fround(weights[i] - reference[i]);
      sums[i % LANES] += squared ? gap * gap : abs(gap);
    }
  }
  return sums.reduce((total, sum) => total + sum);
}

/** Whether no weight is NaN or infinite. Another slot may change one between its two readings. */
export function allFinite(weights: Float32Array): boolean {
  return Number.isFinite(distance(weights, weights, 'l1'));
}
