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
  const share = second.weight / weight;
  for (let i = 0; i < into.length; i++) into[i] += (from[i] - into[i]) * share;
  return { values: into, weight };
}

/** How far apart two models are: the sum of absolute differences, or of their squares. */
export type Norm = 'l1' | 'squaredL2';

/** The distance over the length of `weights`. It is finite only if all the weights are. */
export function distance(weights: Float32Array, reference: Float32Array, norm: Norm): number {
  let sum = 0;
  if (norm === 'l1') for (let i = 0; i < weights.length; i++) sum += Math.abs(weights[i] - reference[i]);
  else for (let i = 0; i < weights.length; i++) sum += (weights[i] - reference[i]) * (weights[i] - reference[i]);
  return sum;
}

/** Whether no weight is NaN or infinite. */
export function allFinite(weights: Float32Array): boolean {
  return distance(weights, weights, 'l1') === 0;
}
