import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from './extend-backend.js';

type Resize = typeof tf.image.resizeBilinear;

/**
 * Resizing is a product with one matrix for the rows and one for the columns, and resizing an identity matrix shows
 * each. So this gradient fits the forward pass in every mode, where the stock ones ignore `halfPixelCenters`.
 */
function gradientOf(resize: Resize): Composed<tf.ResizeBilinearAttrs> {
  const alongRows = (dy: tf.Tensor, size: number, { alignCorners, halfPixelCenters }: tf.ResizeBilinearAttrs) => {
    const resized = dy.shape[0];
    const identity = tf.reshape<tf.Rank.R3>(tf.eye(size), [size, 1, size]);
    const matrix = tf.reshape(resize(identity, [resized, 1], alignCorners, halfPixelCenters), [resized, size]);
    return tf.reshape(tf.matMul(matrix, tf.reshape(dy, [resized, -1]), true), dy.shape.with(0, size));
  };
  return ({ images, dy }, attrs) => {
    const [, height, width] = images.shape;
    const byRows = alongRows(tf.transpose(dy, [1, 2, 0, 3]), height, attrs);
    return tf.transpose(alongRows(tf.transpose(byRows, [1, 0, 2, 3]), width, attrs), [2, 1, 0, 3]);
  };
}

export const RESIZING: Record<string, Composed> = {
  [tf.ResizeBilinearGrad]: gradientOf(tf.image.resizeBilinear),
  [tf.ResizeNearestNeighborGrad]: gradientOf(tf.image.resizeNearestNeighbor),
};
