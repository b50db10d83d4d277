import * as tf from '@tensorflow/tfjs-core';
import { ShoalError } from 'shoal';
import type { Loss } from '../replica.js';
import { FUSED, hasKernel, runKernel } from '../tfjs/kernels.js';
import type { Output } from './outputs.js';

/** Keeps the logarithm of a probability finite. */
const TINY = 1e-30;

const classesOf = (values: tf.Tensor): number => (values.rank > 1 ? values.shape[values.rank - 1] : 1);

function oneHot(indexes: tf.Tensor, classes: number): tf.Tensor {
  return tf.cast(tf.equal(tf.reshape(indexes, [-1, 1]), tf.range(0, classes)), 'float32');
}

/** Labels in the shape of the output: class indexes become one-hot rows. */
function targetsFor(values: tf.Tensor, labels: tf.Tensor): tf.Tensor {
  return tf.reshape(labels.size === values.size ? labels : oneHot(labels, classesOf(values)), values.shape);
}

/** The mean over the labels that are not ignored, and 0 if all are. */
function indexedCrossEntropy(logits: tf.Tensor, labels: tf.Tensor, ignoreLabel: number | undefined): tf.Tensor {
  if (hasKernel(FUSED.crossEntropy)) {
    return tf.customGrad((x, save) => {
      const inputs = { logits: x as tf.Tensor, labels };
      const [value, gradient] = runKernel<tf.Tensor[]>(FUSED.crossEntropy, inputs, { ignoreLabel });
      (save as tf.GradSaveFunc)([gradient]);
      return { value, gradFunc: (dy, [saved]) => tf.mul(saved, dy) };
    })(logits);
  }
  const classes = classesOf(logits);
  const targets = new Float32Array(logits.size);
  let counted = 0;
  labels.dataSync().forEach((label, row) => {
    if (label === ignoreLabel) return;
    if (!Number.isInteger(label) || label < 0 || label >= classes) {
      throw new ShoalError('INVALID_ARGUMENT', `The label ${label} is not one of the ${classes} classes.`);
    }
    targets[row * classes + label] = 1;
    counted++;
  });
  return tf.div(tf.sum(tf.mul(tf.tensor(targets, logits.shape), tf.logSoftmax(logits))), -Math.max(1, counted));
}

function softmaxCrossEntropy(output: Output, labels: tf.Tensor, ignoreLabel: number | undefined): tf.Tensor {
  const { values, squash } = output;
  const logits = squash === 'softmax' ? (output.logits ?? tf.log(tf.add(values, TINY))) : values;
  if (labels.size !== values.size) return indexedCrossEntropy(logits, labels, ignoreLabel);
  return tf.div(tf.sum(tf.mul(targetsFor(values, labels), tf.logSoftmax(logits))), -values.size / classesOf(values));
}

function binaryCrossEntropy({ values, squash, logits }: Output, labels: tf.Tensor): tf.Tensor {
  const targets = targetsFor(values, labels);
  const z = squash === undefined ? values : squash === 'sigmoid' ? logits : undefined;
  if (z) return tf.mean(tf.sub(tf.softplus(z), tf.mul(z, targets)));
  const term = (weight: tf.Tensor, p: tf.Tensor): tf.Tensor => tf.mul(weight, tf.log(tf.add(p, TINY)));
  return tf.neg(tf.mean(tf.add(term(targets, values), term(tf.sub(1, targets), tf.sub(1, values)))));
}

const LOSSES = {
  softmaxCrossEntropy,
  binaryCrossEntropy,
  meanSquaredError: ({ values }: Output, labels: tf.Tensor) =>
    tf.mean(tf.square(tf.sub(values, targetsFor(values, labels)))),
  // A positive label is the class +1, and 0 or a negative one the class -1.
  hinge: ({ values }: Output, labels: tf.Tensor) => {
    const signs = tf.step(targetsFor(values, labels), -1);
    return tf.mean(tf.relu(tf.sub(1, tf.mul(signs, values))));
  },
};

/** Refuses a loss that is neither a function nor a known name. */
export function checkLoss(loss: Loss): void {
  if (typeof loss !== 'function' && !Object.hasOwn(LOSSES, loss)) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `There is no loss '${loss}'. Choose from: ${Object.keys(LOSSES).join(', ')}.`,
    );
  }
}

/** The mean loss of one output. `labels` has the shape [rows, width]. */
export function meanLoss(loss: Loss, output: Output, labels: tf.Tensor, ignoreLabel?: number): tf.Tensor {
  const { values } = output;
  const indexed = labels.size * classesOf(values) === values.size;
  const shape = labels.size === values.size ? values.shape : indexed ? values.shape.slice(0, -1) : undefined;
  if (typeof loss === 'function')
    return tf.mean(loss(tf.reshape(labels, shape ?? labels.shape), values, output.logits));
  if (!shape) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `A label of ${labels.shape[1]} numbers does not fit an output of shape [${values.shape.slice(1).join(', ')}]. ` +
        'It needs one number for each value of the output, or class indexes for its last axis.',
    );
  }
  return LOSSES[loss](output, labels, ignoreLabel);
}
