import * as tf from '@tensorflow/tfjs-core';
import { layers, type Shape } from '@tensorflow/tfjs-layers';
import { named, pairOf, PREFIX, type LayerArgs, type Pair } from './layer.js';

/** The settings of `ClippedPooling2D`. */
export interface ClippedPooling2DArgs extends LayerArgs {
  mode: 'max' | 'average';
  poolSize: number | Pair;
  strides: number | Pair;
  /** How far windows may reach past the edges, as `[[top, bottom], [left, right]]`. */
  overhang: [Pair, Pair];
}

const LEAST_FLOAT = -3.4e38;

/** Pooling whose windows may overhang each edge by its own amount. Only what lies inside counts. Channels come last. */
export class ClippedPooling2D extends layers.Layer {
  static readonly className = `${PREFIX}ClippedPooling2D`;
  private readonly settings: { mode: 'max' | 'average'; poolSize: Pair; strides: Pair; overhang: [Pair, Pair] };

  constructor({ mode, poolSize, strides, overhang, ...args }: ClippedPooling2DArgs) {
    super(named(args, 'clipped_pooling2d'));
    this.settings = { mode, poolSize: pairOf('poolSize', poolSize), strides: pairOf('strides', strides), overhang };
    if (mode !== 'max' && mode !== 'average') throw new RangeError("mode must be 'max' or 'average'.");
    if (!overhang.every((ends, axis) => ends.every((size) => size >= 0 && size < this.settings.poolSize[axis])))
      throw new RangeError('Each overhang must be at least 0, and less than poolSize.');
    this.inputSpec = [{ ndim: 4 }];
  }

  override computeOutputShape(shape: Shape | Shape[]): Shape {
    const [batch, height, width, channels] = shape as Shape;
    return [batch, ...[height, width].map((size, axis) => size && this.countsAlong(axis, size).length), channels];
  }

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    const { mode, poolSize, strides, overhang } = this.settings;
    const x = [inputs].flat()[0] as tf.Tensor4D;
    return tf.tidy(() => {
      const padded = tf.pad(x, [[0, 0], ...overhang, [0, 0]], mode === 'max' ? LEAST_FLOAT : 0);
      if (mode === 'max') return tf.maxPool(padded, poolSize, strides, 'valid');
      const [down, across] = [0, 1].map((axis) => this.countsAlong(axis, x.shape[axis + 1]));
      const corrections = down.map((rows) => across.map((columns) => [(poolSize[0] * poolSize[1]) / (rows * columns)]));
      return tf.mul(tf.avgPool(padded, poolSize, strides, 'valid'), corrections);
    });
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), ...this.settings };
  }

  /** For each window along an axis, how much of it lies inside. */
  private countsAlong(axis: number, size: number): number[] {
    const { poolSize, strides, overhang } = this.settings;
    const [before, after] = overhang[axis];
    const counts: number[] = [];
    for (let start = -before; start + poolSize[axis] <= size + after; start += strides[axis])
      counts.push(Math.min(size, start + poolSize[axis]) - Math.max(0, start));
    return counts;
  }
}

tf.serialization.registerClass(ClippedPooling2D);
