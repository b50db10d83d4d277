import type { LRNAttrs } from '@tensorflow/tfjs-core';
import { apply, kernelCall, type Value } from '../graph/graph.js';
import { map } from './map.js';

const MOMENTS = kernelCall('moments');
const LOCAL_RESPONSE = kernelCall('localResponse');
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

/** Local response normalisation, or with `dy` its gradient. */
export function localResponse(x: Value, dy: Value | undefined, { depthRadius, bias, alpha, beta }: LRNAttrs): Value {
  const [rows, channels] = rowsOf(x);
  const numbers = [rows, channels, Math.min(depthRadius, channels - 1), bias, alpha, beta];
  return apply(LOCAL_RESPONSE, numbers, [x, dy], x.shape)[0];
}
