import * as tf from '@tensorflow/tfjs-core';
import { layers, type LayerVariable } from '@tensorflow/tfjs-layers';
import { FUSED, hasKernel, runKernel } from '../tfjs/kernels.js';
import type { Noise } from './random.js';

/** The private fields of the stock layers that are adapted here. Each layer has only its own. */
interface Internals {
  rate: number;
  stddev: number;
  noiseShape?: (number | null)[];
  getNoiseShape(input: tf.Tensor): number[] | undefined;
  axis: number | number[];
  epsilon: number;
  momentum: number;
  gamma?: LayerVariable;
  beta?: LayerVariable;
  movingMean: LayerVariable;
  movingVariance: LayerVariable;
  trainable: boolean;
}

type Call = (layer: Internals, x: tf.Tensor, noise: Noise | undefined) => tf.Tensor;

/** Every layer within a layer, itself included: those of nested models, wrappers, recurrent cells and custom layers. */
export function layersWithin(layer: layers.Layer, found = new Set<layers.Layer>()): Set<layers.Layer> {
  found.add(layer);
  for (const inner of Object.values(layer).flat()) {
    if (inner instanceof layers.Layer && !found.has(inner)) layersWithin(inner, found);
  }
  return found;
}

function drop(x: tf.Tensor, rate: number, shape: number[], noise: Noise): tf.Tensor {
  return tf.mul(x, tf.mul(noise.keep(shape, rate), 1 / (1 - rate)));
}

const isActive = ({ rate }: Internals): boolean => rate > 0 && rate < 1;

const dropout: Call = (layer, x, noise) =>
  noise && isActive(layer) ? drop(x, layer.rate, layer.getNoiseShape(x) ?? x.shape, noise) : x;

const gaussianNoise: Call = (layer, x, noise) => (noise ? tf.add(x, noise.normal(x.shape, layer.stddev)) : x);

const gaussianDropout: Call = (layer, x, noise) =>
  noise && isActive(layer) ? tf.mul(x, tf.add(noise.normal(x.shape, Math.sqrt(layer.rate / (1 - layer.rate))), 1)) : x;

const alphaDropout: Call = (layer, x, noise) => {
  if (!noise || !isActive(layer)) return x;
  const saturation = -tf.backend_util.SELU_SCALEALPHA;
  const scale = ((1 - layer.rate) * (1 + layer.rate * saturation ** 2)) ** -0.5;
  const kept = noise.keep(layer.noiseShape?.map((size, axis) => size ?? x.shape[axis]) ?? x.shape, layer.rate);
  return tf.add(tf.mul(tf.mul(tf.sub(x, saturation), kept), scale), scale * saturation * (1 - layer.rate));
};

function normalize(layer: Internals, x: tf.Tensor, mean: tf.Tensor, variance: tf.Tensor, shape: number[]): tf.Tensor {
  const normal = tf.mul(tf.sub(x, mean), tf.rsqrt(tf.add(variance, layer.epsilon)));
  const scaled = layer.gamma ? tf.mul(normal, tf.reshape(layer.gamma.read(), shape)) : normal;
  return layer.beta ? tf.add(scaled, tf.reshape(layer.beta.read(), shape)) : scaled;
}

const layerNormalization: Call = (layer, x) => {
  const axes = [layer.axis].flat();
  const { mean, variance } = tf.moments(x, axes, true);
  const shape = x.shape.map((size, axis) => (axes.includes(axis) ? size : 1));
  return normalize(layer, x, mean, variance, shape);
};

/** As in Keras, a frozen layer uses its moving statistics and leaves them alone. */
const batchNormalization: Call = (layer, x, noise) => {
  const [axis] = tf.util.parseAxisParam(layer.axis, x.shape);
  const shape = x.shape.map((size, i) => (i === axis ? size : 1));
  const gamma = layer.gamma?.read() ?? tf.ones([x.shape[axis]]);
  const beta = layer.beta?.read() ?? tf.zeros([x.shape[axis]]);
  if (!noise || !layer.trainable) {
    const scale = tf.mul(gamma, tf.rsqrt(tf.add(layer.movingVariance.read(), layer.epsilon)));
    const centred = tf.sub(x, tf.reshape(layer.movingMean.read(), shape));
    return tf.add(tf.mul(centred, tf.reshape(scale, shape)), tf.reshape(beta, shape));
  }
  let y, mean, variance;
  if (axis === x.rank - 1 && hasKernel(FUSED.batchNorm)) {
    [y, mean, variance] = runKernel<tf.Tensor[]>(FUSED.batchNorm, { x, gamma, beta }, { epsilon: layer.epsilon });
  } else {
    ({ mean, variance } = tf.moments(x, [...x.shape.keys()].toSpliced(axis, 1), true));
    y = normalize(layer, x, mean, variance, shape);
  }
  const track = (moving: LayerVariable, value: tf.Tensor): unknown =>
    moving.write(tf.add(moving.read(), tf.mul(tf.sub(tf.reshape(value, [-1]), moving.read()), 1 - layer.momentum)));
  track(layer.movingMean, mean);
  track(layer.movingVariance, variance);
  return y;
};

const CALLS: Record<string, Call | undefined> = {
  AlphaDropout: alphaDropout,
  BatchNormalization: batchNormalization,
  Dropout: dropout,
  GaussianDropout: gaussianDropout,
  GaussianNoise: gaussianNoise,
  LayerNormalization: layerNormalization,
  SpatialDropout1D: dropout,
};

/** The replacement for a stock layer's `call`. A user's subclass keeps its own. */
function replacementFor(layer: layers.Layer): Call | undefined {
  const type = layer.constructor as { className?: string };
  return Object.hasOwn(type, 'className') && !/^class\b/.test(Function.prototype.toString.call(type))
    ? CALLS[type.className ?? '']
    : undefined;
}

/**
 * Makes the given layers draw their randomness from the step's noise, and normalise with gradients that are right for
 * every axis. `currentNoise` gives nothing during inference.
 */
export function adaptLayers(all: Iterable<layers.Layer>, currentNoise: () => Noise | undefined): void {
  for (const layer of all) {
    const call = replacementFor(layer);
    if (call) {
      layer.call = (inputs, kwargs) =>
        tf.tidy(() =>
          call(layer as unknown as Internals, [inputs].flat()[0], kwargs.training ? currentNoise() : undefined),
        );
    } else if ('dropoutFunc' in layer) {
      layer.dropoutFunc ??= (x: tf.Tensor, rate: number) => {
        const noise = currentNoise();
        return noise ? drop(x, rate, x.shape, noise) : x;
      };
    }
  }
}
