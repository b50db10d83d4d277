import * as tf from '@tensorflow/tfjs-core';
import type { Loss } from '../../compute/replica.js';
import type { Message } from '../format/message.js';
import { readEngine } from './window.js';

/** What a loss needs to know beyond its own settings. */
export interface LossContext {
  /** The classes and the positions of one example's output. */
  classes: number;
  positions: number;
  ignoreLabel: number | undefined;
  /** The batches of Caffe's that make one of ours. */
  iterSize: number;
}

/** A layer that compares its first bottom with a label. */
export interface Scoring {
  /** Turns the bottom into the model's output. */
  activation: 'softmax' | 'sigmoid' | 'linear';
  ignoreLabel?: number;
  /** Caffe's loss is this one times the factor. Accuracy has none. */
  loss?: (context: LossContext) => [loss: Loss, factor: number];
}

const NORMALIZATIONS = ['FULL', 'VALID', 'BATCH_SIZE', 'NONE'] as const;
type Normalization = (typeof NORMALIZATIONS)[number];

function readLossSettings(layer: Message, usual: Normalization): { ignoreLabel?: number; by: Normalization } {
  const settings = layer.message('loss_param');
  const normalize = settings.boolean('normalize');
  const older = normalize === undefined ? usual : normalize ? 'VALID' : 'BATCH_SIZE';
  return {
    ignoreLabel: settings.integer('ignore_label'),
    by: settings.choice('normalization', NORMALIZATIONS) ?? older,
  };
}

function requireFirstAxis(settings: Message): void {
  if ((settings.integer('axis') ?? 1) !== 1) throw settings.fault('only axis: 1 is supported here.', 'axis');
}

/** Sums the losses of the labels that count, and divides as Caffe does. */
export function normalized(
  losses: tf.Tensor,
  labels: tf.Tensor,
  by: Normalization,
  { ignoreLabel, iterSize }: LossContext,
): tf.Scalar {
  const counted =
    ignoreLabel === undefined ? tf.onesLike(labels) : tf.cast(tf.notEqual(labels, ignoreLabel), 'float32');
  const fixed = { FULL: labels.size, BATCH_SIZE: labels.shape[0], NONE: iterSize };
  return tf.div(tf.sum(tf.mul(losses, counted)), by === 'VALID' ? tf.maximum(tf.sum(counted), 1) : fixed[by]);
}

/** Ones at the labelled classes, in the shape of `scores`. */
export function oneHotLike(labels: tf.Tensor, scores: tf.Tensor): tf.Tensor {
  const classes = tf.range(0, scores.shape.at(-1)!);
  return tf.reshape(tf.cast(tf.equal(tf.reshape(labels, [-1, 1]), classes), 'float32'), scores.shape);
}

/** Each position's value at its labelled class, in the shape of `labels`. */
export function atLabels(labels: tf.Tensor, scores: tf.Tensor): tf.Tensor {
  return tf.reshape(tf.sum(tf.mul(oneHotLike(labels, scores), scores), -1), labels.shape);
}

/** A loss that has a name is used where it fits, since that one is saved with the model and has a fused kernel. */
export const SCORING: Record<string, (layer: Message, note: (text: string) => void) => Scoring> = {
  SoftmaxWithLoss(layer) {
    const { ignoreLabel, by } = readLossSettings(layer, 'VALID');
    readEngine(layer.message('softmax_param'));
    requireFirstAxis(layer.message('softmax_param'));
    const loss: Scoring['loss'] = (context) => {
      if (by === 'VALID') return ['softmaxCrossEntropy', 1];
      if (by !== 'NONE' && context.ignoreLabel === undefined)
        return ['softmaxCrossEntropy', by === 'FULL' ? 1 : context.positions];
      return [
        (labels, _, logits) => normalized(tf.neg(atLabels(labels, tf.logSoftmax(logits!))), labels, by, context),
        1,
      ];
    };
    return { activation: 'softmax', ignoreLabel, loss };
  },

  SigmoidCrossEntropyLoss(layer) {
    const { ignoreLabel, by } = readLossSettings(layer, 'BATCH_SIZE');
    const loss: Scoring['loss'] = (context) => {
      if (by !== 'NONE' && context.ignoreLabel === undefined)
        return ['binaryCrossEntropy', by === 'BATCH_SIZE' ? context.classes * context.positions : 1];
      return [(labels, _, z) => normalized(tf.sub(tf.softplus(z!), tf.mul(z!, labels)), labels, by, context), 1];
    };
    return { activation: 'sigmoid', ignoreLabel, loss };
  },

  EuclideanLoss: () => ({
    activation: 'linear',
    loss: ({ classes, positions }) => ['meanSquaredError', (classes * positions) / 2],
  }),

  HingeLoss(layer) {
    const squared = layer.message('hinge_loss_param').choice('norm', [undefined, 'L1', 'L2']) === 'L2';
    const oneAgainstRest: Loss = (labels, scores) => {
      const margins = tf.relu(tf.sub(1, tf.mul(tf.sub(tf.mul(oneHotLike(labels, scores), 2), 1), scores)));
      return tf.mean(squared ? tf.square(margins) : margins);
    };
    return {
      activation: 'linear',
      loss: ({ classes, positions }) => [squared || classes === 1 ? oneAgainstRest : 'hinge', classes * positions],
    };
  },

  MultinomialLogisticLoss: () => ({
    activation: 'linear',
    loss: () => [(labels, p) => tf.neg(tf.mean(tf.log(tf.maximum(atLabels(labels, p), 1e-20)))), 1],
  }),

  Accuracy(layer, note) {
    const settings = layer.message('accuracy_param');
    requireFirstAxis(settings);
    const topK = settings.integer('top_k', 1) ?? 1;
    if (topK !== 1 && topK !== 5)
      note(settings.remark(`training reports the top 1 and 5. For the top ${topK}, give evaluate its topK.`, 'top_k'));
    return { activation: 'linear', ignoreLabel: settings.integer('ignore_label') };
  },
};
