import * as tf from '@tensorflow/tfjs-core';
import { FUSED, runKernel } from './kernels.js';

type Gradients = Record<string, () => tf.Tensor>;

/** Sets the gradient of a kernel with one output. `saved` holds the named inputs, then the output. */
export function setGradient<Attrs>(
  kernelName: string,
  inputsToSave: string[],
  gradient: (dy: tf.Tensor, saved: tf.Tensor[], attrs: Attrs) => Gradients,
): void {
  tf.registerGradient({
    kernelName,
    inputsToSave,
    outputsToSave: [true],
    gradFunc: (dy, saved, attrs) => gradient(dy as tf.Tensor, saved, attrs as Attrs),
  });
}

/** Sums a gradient over the axes along which `input` was broadcast. */
export function unbroadcast(gradient: tf.Tensor, input: tf.Tensor): tf.Tensor {
  const axes = tf.backend_util.getReductionAxes(input.shape, gradient.shape);
  return tf.reshape(axes.length > 0 ? tf.sum(gradient, axes) : gradient, input.shape);
}

const masked = (dy: tf.Tensor, mask: tf.Tensor): tf.Tensor => tf.mul(dy, tf.cast(mask, 'float32'));

/** Shares the gradient between tied extremes, where the stock rule gives each of them all of it. */
function extremeGradient(dy: tf.Tensor, [x, y]: tf.Tensor[], axis: number | number[]): Gradients {
  const axes = tf.util.parseAxisParam(axis, x.shape);
  const kept = x.shape.map((size, i) => (axes.includes(i) ? 1 : size));
  return {
    x: () => {
      const ties = tf.cast(tf.equal(x, tf.reshape(y, kept)), 'float32');
      return tf.mul(ties, tf.div(tf.reshape(dy, kept), tf.sum(ties, axes, true)));
    },
  };
}

/** Replaces the stock gradients that are wrong in some case, or needlessly slow. */
export function registerGradients(): void {
  // Reading the output leaves the input unused, so that it need never be stored.
  setGradient(tf.Relu, [], (dy, [y]) => ({ x: () => tf.mul(dy, tf.step(y)) }));
  // The stock slope at 0 is -1, which makes an L1 penalty push zeros away from zero.
  setGradient(tf.Abs, ['x'], (dy, [x]) => ({ x: () => tf.mul(dy, tf.sign(x)) }));
  setGradient<tf.MaxAttrs>(tf.Max, ['x'], (dy, saved, attrs) => extremeGradient(dy, saved, attrs.reductionIndices));
  setGradient<tf.MinAttrs>(tf.Min, ['x'], (dy, saved, attrs) => extremeGradient(dy, saved, attrs.axis));

  // The stock rules fail when an operand is broadcast.
  setGradient(tf.Maximum, ['a', 'b'], (dy, [a, b]) => ({
    a: () => unbroadcast(masked(dy, tf.greaterEqual(a, b)), a),
    b: () => unbroadcast(masked(dy, tf.less(a, b)), b),
  }));
  setGradient(tf.Minimum, ['a', 'b'], (dy, [a, b]) => ({
    a: () => unbroadcast(masked(dy, tf.lessEqual(a, b)), a),
    b: () => unbroadcast(masked(dy, tf.greater(a, b)), b),
  }));

  // The stock rule slices and adds once for each copy.
  setGradient<tf.TileAttrs>(tf.Tile, ['x'], (dy, [x], { reps }) => ({
    x: () =>
      reps.reduce((sum, count, axis) => {
        if (count === 1) return sum;
        const outer = tf.util.sizeFromShape(x.shape.slice(0, axis));
        return tf.reshape(tf.sum(tf.reshape(sum, [outer, count, -1]), 1), sum.shape.with(axis, x.shape[axis]));
      }, dy),
  }));

  // The stock rules drop the rounding mode.
  setGradient<tf.MaxPoolAttrs>(tf.MaxPool, ['x'], (dy, [input, output], attrs) => ({
    x: () => runKernel(tf.MaxPoolGrad, { dy, input, output }, attrs),
  }));
  setGradient<tf.AvgPoolAttrs>(tf.AvgPool, ['x'], (dy, [input], attrs) => ({
    x: () => runKernel(tf.AvgPoolGrad, { dy, input }, attrs),
  }));

  tf.registerGradient({
    kernelName: FUSED.batchNorm,
    inputsToSave: ['x', 'gamma'],
    outputsToSave: [false, true, true],
    gradFunc: (dys, [x, gamma, mean, variance], attrs) => {
      const [dy] = dys as tf.Tensor[];
      const [dx, dGamma, dBeta] = runKernel<tf.Tensor[]>(FUSED.batchNormGrad, { dy, x, gamma, mean, variance }, attrs);
      return { x: () => dx, gamma: () => dGamma, beta: () => dBeta };
    },
  });
}
