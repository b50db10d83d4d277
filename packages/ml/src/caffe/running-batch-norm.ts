import * as tf from '@tensorflow/tfjs-core';
import { initializers, layers, type LayerVariable, type Shape } from '@tensorflow/tfjs-layers';
import { FUSED, hasKernel, runKernel } from '../compute/tfjs/kernels.js';

/**
 * Caffe's BatchNorm while it trains. It divides its decaying sums by their total weight, so its statistics are right
 * from the first step, where the stock layer's take thousands at a momentum of 0.999. Inference is the stock layer's,
 * which takes this one's place in a finished model.
 */
export class RunningBatchNorm extends layers.Layer {
  static readonly className = 'RunningBatchNorm';
  private readonly settings: { epsilon: number; momentum: number };
  private statistics: LayerVariable[] = [];

  constructor({ epsilon, momentum, name }: { epsilon: number; momentum: number; name?: string }) {
    super({ name });
    this.settings = { epsilon, momentum };
  }

  override build(shape: Shape | Shape[]): void {
    const channels = shape.at(-1) as number;
    this.statistics = Object.entries({ moving_mean: channels, moving_variance: channels, total: 1 }).map(
      ([name, size]) => this.addWeight(name, [size], 'float32', initializers.zeros(), undefined, false),
    );
    this.built = true;
  }

  override call(inputs: tf.Tensor | tf.Tensor[], { training }: { training?: boolean }): tf.Tensor {
    const [x] = [inputs].flat();
    const [movingMean, movingVariance, total] = this.statistics;
    return tf.tidy(() => {
      if (!training || !this.trainable) return this.normalize(x, movingMean.read(), movingVariance.read());
      const [y, mean, variance] = this.normalizeBatch(x);
      const count = x.size / mean.size;
      total.write(tf.add(tf.mul(total.read(), this.settings.momentum), 1));
      const track = (moving: LayerVariable, value: tf.Tensor): unknown =>
        moving.write(tf.add(moving.read(), tf.div(tf.sub(value, moving.read()), total.read())));
      track(movingMean, mean);
      track(movingVariance, tf.mul(variance, count / Math.max(1, count - 1)));
      return y;
    });
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), ...this.settings };
  }

  private normalize(x: tf.Tensor, mean: tf.Tensor, variance: tf.Tensor): tf.Tensor {
    return tf.mul(tf.sub(x, mean), tf.rsqrt(tf.add(variance, this.settings.epsilon)));
  }

  private normalizeBatch(x: tf.Tensor): tf.Tensor[] {
    if (hasKernel(FUSED.batchNorm)) {
      const shape = x.shape.slice(-1);
      const inputs = { x, gamma: tf.ones(shape), beta: tf.zeros(shape) };
      return runKernel<tf.Tensor[]>(FUSED.batchNorm, inputs, { epsilon: this.settings.epsilon });
    }
    const { mean, variance } = tf.moments(x, [...x.shape.keys()].slice(0, -1));
    return [this.normalize(x, mean, variance), mean, variance];
  }
}

tf.serialization.registerClass(RunningBatchNorm);
