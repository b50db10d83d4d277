import * as tf from '@tensorflow/tfjs-core';
import { layers, type LayersModel, Sequential } from '@tensorflow/tfjs-layers';
import { ShoalError } from 'shoal';
import { RandomStream, withSeededRandom } from './random.js';
import { layersWithin } from './training-layers.js';

type AddWeight = layers.Layer['addWeight'];
type Initializer = NonNullable<Parameters<AddWeight>[3]>;
type Fill = (values: Float32Array, random: RandomStream) => void;

/** Evenly between the bounds. */
export const uniform =
  (low: number, high: number): Fill =>
  (values, random) => {
    for (let i = 0; i < values.length; i++) values[i] = low + (high - low) * random.next();
  };

/** Marsaglia's polar method. Draws further than `limit` deviations from the mean are made again. */
export const normal =
  (mean: number, deviation: number, limit = Infinity): Fill =>
  (values, random) => {
    for (let i = 0; i < values.length;) {
      const u = 2 * random.next() - 1;
      const v = 2 * random.next() - 1;
      const square = u * u + v * v;
      if (square >= 1) continue;
      const factor = Math.sqrt((-2 * Math.log(square)) / square);
      if (Math.abs(u * factor) <= limit) values[i++] = mean + deviation * u * factor;
      if (Math.abs(v * factor) <= limit && i < values.length) values[i++] = mean + deviation * v * factor;
    }
  };

/** Gram-Schmidt on normal vectors, along the longer side of the matrix. */
const orthogonal =
  (columns: number, gain: number): Fill =>
  (values, random) => {
    const rows = values.length / columns;
    const length = Math.max(rows, columns);
    normal(0, 1)(values, random);
    const basis = Float64Array.from(values);
    const dot = (a: number, b: number): number => {
      let sum = 0;
      for (let i = 0; i < length; i++) sum += basis[a + i] * basis[b + i];
      return sum;
    };
    for (let at = 0, vector = 0; at < basis.length; at += length, vector++) {
      for (let earlier = 0; earlier < at; earlier += length) {
        const overlap = dot(at, earlier);
        for (let i = 0; i < length; i++) basis[at + i] -= overlap * basis[earlier + i];
      }
      const norm = Math.sqrt(dot(at, at));
      for (let i = 0; i < length; i++) {
        basis[at + i] /= norm;
        values[rows < columns ? at + i : i * columns + vector] = gain * basis[at + i];
      }
    }
  };

function varianceScaling(config: tf.serialization.ConfigDict, shape: number[]): Fill {
  const size = tf.util.sizeFromShape(shape);
  const [fanIn, fanOut] =
    shape.length >= 2 && shape.length <= 5
      ? [size / shape[shape.length - 1], size / shape[shape.length - 2]]
      : [Math.sqrt(size), Math.sqrt(size)];
  const fan = config.mode === 'fanIn' ? fanIn : config.mode === 'fanOut' ? fanOut : (fanIn + fanOut) / 2;
  const variance = Number(config.scale) / Math.max(1, fan);
  const limit = Math.sqrt(3 * variance);
  return config.distribution === 'uniform' ? uniform(-limit, limit) : normal(0, Math.sqrt(variance), 2);
}

/** A quick way to draw from a stock initializer's distribution. One that has its own seed is left to itself. */
function quickFill(initializer: Initializer, shape: number[]): Fill | undefined {
  const config = initializer.getConfig?.();
  if (!config || config.seed) return undefined;
  switch (initializer.getClassName()) {
    case 'VarianceScaling':
      return varianceScaling(config, shape);
    case 'RandomUniform':
      return uniform(Number(config.minval), Number(config.maxval));
    case 'RandomNormal':
      return normal(Number(config.mean), Number(config.stddev));
    case 'TruncatedNormal':
      return normal(Number(config.mean), Number(config.stddev), 2);
    case 'Orthogonal':
      return shape.length < 2 ? undefined : orthogonal(shape[shape.length - 1], Number(config.gain));
    default:
      return undefined;
  }
}

/** Calls a model function so that its random weights depend on `seed` alone. Weights that it sets itself are kept. */
export function buildModel(build: () => LayersModel, seed: number): LayersModel {
  const prototype = layers.Layer.prototype as unknown as { addWeight: AddWeight };
  const original = prototype.addWeight;
  let arrays = 0;
  prototype.addWeight = function (name, shape, dtype, initializer, ...rest) {
    const fill = initializer && (dtype ?? 'float32') === 'float32' && quickFill(initializer, shape as number[]);
    const apply = (): tf.Tensor => {
      const values = new Float32Array(tf.util.sizeFromShape(shape as number[]));
      if (fill) fill(values, new RandomStream(seed, arrays++));
      return tf.tensor(values, shape as number[]);
    };
    return original.call(this, name, shape, dtype, fill ? ({ apply } as unknown as Initializer) : initializer, ...rest);
  };
  try {
    return withSeededRandom(seed, () => {
      const model = build();
      if (!Array.isArray(model?.layers)) {
        throw new ShoalError('INVALID_ARGUMENT', 'The model function must return a tf.LayersModel, and not a promise.');
      }
      if (model instanceof Sequential && !model.built) model.build();
      // TensorFlow.js neither saves that a nested model is frozen, nor tells its batch normalisations.
      for (const layer of layersWithin(model)) {
        if (!layer.trainable && 'layers' in layer) for (const inner of layersWithin(layer)) inner.trainable = false;
      }
      return model;
    });
  } finally {
    prototype.addWeight = original;
  }
}
