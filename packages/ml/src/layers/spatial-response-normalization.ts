import * as tf from '@tensorflow/tfjs-core';
import { layers } from '@tensorflow/tfjs-layers';
import { named, PREFIX, type LayerArgs } from './layer.js';

/** The settings of `SpatialResponseNormalization`, with Caffe's defaults. */
export interface SpatialResponseNormalizationArgs extends LayerArgs {
  /** The side of the square window, which is odd (5). */
  size?: number;
  /** Multiplies the mean square (1). */
  alpha?: number;
  /** The exponent (0.75). */
  beta?: number;
}

/**
 * Divides each value by (1 + alpha × the mean square of the pixels around it in its own channel) ^ beta, with zeros
 * past the edges. It is Caffe's LRN `WITHIN_CHANNEL`. Channels come last.
 */
export class SpatialResponseNormalization extends layers.Layer {
  static readonly className = `${PREFIX}SpatialResponseNormalization`;
  private readonly settings: { size: number; alpha: number; beta: number };

  constructor({ size = 5, alpha = 1, beta = 0.75, ...args }: SpatialResponseNormalizationArgs = {}) {
    super(named(args, 'spatial_response_normalization'));
    if (size % 2 !== 1) throw new RangeError(`size must be odd and positive, but is ${size}.`);
    this.settings = { size, alpha, beta };
    this.inputSpec = [{ ndim: 4 }];
  }

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    const { size, alpha, beta } = this.settings;
    const x = [inputs].flat()[0] as tf.Tensor4D;
    const margins = [0, size >> 1, size >> 1, 0].map((margin): [number, number] => [margin, margin]);
    return tf.tidy(() => {
      const meanSquare = tf.avgPool(tf.pad(tf.square(x), margins), size, 1, 'valid');
      return tf.mul(x, tf.exp(tf.mul(tf.log(tf.add(tf.mul(meanSquare, alpha), 1)), -beta)));
    });
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), ...this.settings };
  }
}

tf.serialization.registerClass(SpatialResponseNormalization);
