import * as tf from '@tensorflow/tfjs-core';
import { layers } from '@tensorflow/tfjs-layers';
import { named, PREFIX, type LayerArgs } from './layer.js';

/** The settings of `tf.localResponseNormalization`, with its defaults. */
export interface LocalResponseNormalizationArgs extends LayerArgs {
  /** The window reaches this many channels to each side (5). */
  depthRadius?: number;
  /** Added to the scaled sum of squares (1). */
  bias?: number;
  /** Multiplies the sum of squares (1). Caffe's and PyTorch's alpha is this one times the window's size. */
  alpha?: number;
  /** The exponent (0.5). */
  beta?: number;
}

/** Divides each value by (bias + alpha × the sum of squares of its neighbouring channels) ^ beta. Channels come last. */
export class LocalResponseNormalization extends layers.Layer {
  static readonly className = `${PREFIX}LocalResponseNormalization`;
  private readonly settings: { depthRadius: number; bias: number; alpha: number; beta: number };

  constructor({ depthRadius = 5, bias = 1, alpha = 1, beta = 0.5, ...args }: LocalResponseNormalizationArgs = {}) {
    super(named(args, 'local_response_normalization'));
    if (!Number.isInteger(depthRadius) || depthRadius < 0) {
      throw new RangeError(`depthRadius must be a whole number of at least 0, but is ${depthRadius}.`);
    }
    this.settings = { depthRadius, bias, alpha, beta };
    this.inputSpec = [{ ndim: 4 }];
  }

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    const { depthRadius, bias, alpha, beta } = this.settings;
    return tf.localResponseNormalization([inputs].flat()[0] as tf.Tensor4D, depthRadius, bias, alpha, beta);
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), ...this.settings };
  }
}

tf.serialization.registerClass(LocalResponseNormalization);
