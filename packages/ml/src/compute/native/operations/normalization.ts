import { apply, kernelCall, scalar, type Value } from '../graph/graph.js';
import { pad, view } from './copy.js';
import { map } from './map.js';
import { reduce } from './reduce.js';

const MOMENTS = kernelCall('moments');
const SOFTMAX = kernelCall('softmax');
const CROSS_ENTROPY = kernelCall('crossEntropy');

/** Its numbers are the rows, the channels and whether a ReLU follows; its inputs are `[x, mean, scale, shift]`. */
export const BATCH_NORM = kernelCall('batchNorm');

/** Its inputs are `[dy, x, gamma, mean, precision]`, and its outputs `[dx, dGamma, dBeta]`. */
export const BATCH_NORM_GRADIENT = kernelCall('batchNormGrad');

/** The number of rows along the last axis, and their length. */
const rowsOf = (x: Value): number[] => [x.size / (x.shape.at(-1) ?? 1), x.shape.at(-1) ?? 1];

const precisionOf = (variance: Value, epsilon: number): Value => map('rsqrt', map('add', variance, epsilon));

/** `[y, mean, variance]`, with statistics over all axes but the last. */
export function batchNorm(x: Value, gamma: Value, beta: Value, epsilon: number): Value[] {
  const [mean, variance] = apply(MOMENTS, rowsOf(x), [x], gamma.shape, gamma.shape);
  const scale = map('mul', gamma, precisionOf(variance, epsilon));
  return [...apply(BATCH_NORM, [...rowsOf(x), 0], [x, mean, scale, beta], x.shape), mean, variance];
}

export function batchNormGradient(
  dy: Value,
  x: Value,
  gamma: Value,
  mean: Value,
  variance: Value,
  epsilon: number,
): Value[] {
  const inputs = [dy, x, gamma, mean, precisionOf(variance, epsilon)];
  return apply(BATCH_NORM_GRADIENT, rowsOf(x), inputs, x.shape, gamma.shape, gamma.shape);
}

export function softmax(logits: Value): Value {
  return apply(SOFTMAX, rowsOf(logits), [logits], logits.shape)[0];
}

/** `[mean loss, its gradient]` */
export function crossEntropy(logits: Value, labels: Value, ignoreLabel = NaN): Value[] {
  return apply(CROSS_ENTROPY, [...rowsOf(logits), ignoreLabel], [logits, labels], [], logits.shape);
}

export interface LocalResponse {
  depthRadius: number;
  bias: number;
  alpha: number;
  beta: number;
}

/** The sum of each value and its neighbours along the last axis. */
function neighbourhoodSum(x: Value, depthRadius: number): Value {
  const [rows, channels] = rowsOf(x);
  const radius = Math.min(depthRadius, channels - 1);
  const padded = pad(
    x.reshape([rows, channels]),
    [
      [0, 0],
      [radius, radius],
    ],
    scalar(0),
  );
  const shifted = view(padded, [rows, 2 * radius + 1, channels], [channels + 2 * radius, 1, 1]);
  return reduce('sum', shifted, [1]).reshape(x.shape);
}

/** The base, bias + alpha Σ x², and its power of -beta. */
function localScale(x: Value, { depthRadius, bias, alpha, beta }: LocalResponse): Value[] {
  const base = map('mulAdd', neighbourhoodSum(map('mul', x, x), depthRadius), alpha, bias);
  return [base, map('exp', map('mul', map('log', base), -beta))];
}

export function localResponse(x: Value, settings: LocalResponse): Value {
  return map('mul', x, localScale(x, settings)[1]);
}

/** dx = dy scale - 2 alpha beta x Σ (dy y / base) */
export function localResponseGradient(dy: Value, x: Value, y: Value, settings: LocalResponse): Value {
  const [base, scale] = localScale(x, settings);
  const shared = neighbourhoodSum(map('div', map('mul', dy, y), base), settings.depthRadius);
  return map('mulAdd', map('mul', x, shared), -2 * settings.alpha * settings.beta, map('mul', dy, scale));
}
