import * as tf from '@tensorflow/tfjs-core';
import { FUSED } from '../../tfjs/kernels.js';
import { map } from '../operations/map.js';
import { batchNorm, batchNormGradient, crossEntropy, localResponse, softmax } from '../operations/normalization.js';
import { reduce, type REDUCTIONS } from '../operations/reduce.js';
import { type Lowering, type Lowerings, returning } from './lowering.js';

const reduction =
  (kind: (typeof REDUCTIONS)[number] | 'mean'): Lowering =>
  ({ x }, { axis, reductionIndices, keepDims }: tf.SumAttrs & tf.MaxAttrs) => {
    const axes = tf.util.parseAxisParam(axis ?? reductionIndices, [...x.shape]);
    const reduced = reduce(kind === 'mean' ? 'sum' : kind, x, axes);
    const result = kind === 'mean' ? map('div', reduced, x.size / reduced.size) : reduced;
    return keepDims ? result : result.reshape(x.shape.filter((_, i) => !axes.includes(i)));
  };

export const STATISTICS: Lowerings = {
  [tf.Sum]: reduction('sum'),
  [tf.Mean]: returning('float32', reduction('mean')),
  [tf.Max]: reduction('max'),
  [tf.Min]: reduction('min'),
  [tf.Any]: reduction('max'),
  [tf.All]: reduction('min'),
  [tf.ArgMax]: returning('int32', reduction('argMax')),
  [tf.ArgMin]: returning('int32', ({ x }, attrs) => reduction('argMax')({ x: map('mul', x, -1) }, attrs)),

  [tf.Softmax]: ({ logits }) => softmax(logits),
  [FUSED.crossEntropy]: ({ logits, labels }, { ignoreLabel }: { ignoreLabel?: number }) =>
    crossEntropy(logits, labels, ignoreLabel),

  [tf.FusedBatchNorm]: ({ x, mean, variance, scale, offset }, { varianceEpsilon }: tf.FusedBatchNormAttrs) => {
    const factor = map('mul', map('rsqrt', map('add', variance, varianceEpsilon)), scale ?? 1);
    return map('mulAdd', map('sub', x, mean), factor, offset ?? 0);
  },
  [FUSED.batchNorm]: ({ x, gamma, beta }, { epsilon }: { epsilon: number }) => batchNorm(x, gamma, beta, epsilon),
  [FUSED.batchNormGrad]: ({ dy, x, gamma, mean, variance }, { epsilon }: { epsilon: number }) =>
    batchNormGradient(dy, x, gamma, mean, variance, epsilon),
  [tf.LRN]: ({ x }, attrs: tf.LRNAttrs) => localResponse(x, undefined, attrs),
  [tf.LRNGrad]: ({ dy, x }, attrs: tf.LRNGradAttrs) => localResponse(x, dy, attrs),
};
