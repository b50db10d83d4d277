import * as tf from '@tensorflow/tfjs-core';
import { setGradient } from './gradients.js';
import { runKernel } from './kernels.js';

type Pair = [number, number];

const pairOf = (value: number | Pair | undefined): Pair =>
  Array.isArray(value) ? [value[0], value[1] ?? value[0]] : [value ?? 1, value ?? 1];

/** Puts `rate - 1` zeros between the filter's taps along one axis. */
export function spread(filter: tf.Tensor, axis: number, rate: number): tf.Tensor {
  const taps = filter.shape[axis];
  const outer = tf.util.sizeFromShape(filter.shape.slice(0, axis));
  const padded = tf.pad(tf.reshape(filter, [outer * taps, 1, -1]), [
    [0, 0],
    [0, rate - 1],
    [0, 0],
  ]);
  const spaced = tf.reshape(padded, filter.shape.with(axis, taps * rate));
  return tf.slice(spaced, [0, 0, 0, 0], filter.shape.with(axis, (taps - 1) * rate + 1));
}

function registerConvolutionGradient(forward: string, backpropInput: string, backpropFilter: string): void {
  setGradient<tf.Conv2DAttrs>(forward, ['x', 'filter'], (dy, [x, filter], given) => {
    const [down, across] = pairOf(given.dilations);
    // Only the native gradient kernels honour dilation. The others get the equivalent filter, with its gaps filled.
    const fillGaps = (down > 1 || across > 1) && tf.getBackend() !== 'native';
    const used = fillGaps ? spread(spread(filter, 0, down), 1, across) : filter;
    const attrs = { ...given, dilations: fillGaps ? [1, 1] : [down, across] };
    return {
      x: () => runKernel(backpropInput, { dy, filter: used }, { ...attrs, inputShape: x.shape }),
      filter: () => {
        const gradient = runKernel(backpropFilter, { x, dy }, { ...attrs, filterShape: used.shape });
        return fillGaps ? tf.stridedSlice(gradient, [0, 0, 0, 0], used.shape, [down, across, 1, 1]) : gradient;
      },
    };
  });
}

/** Gives dilated convolutions, plain and depthwise, the gradients that TensorFlow.js lacks. */
export function registerConvolutionGradients(): void {
  registerConvolutionGradient(tf.Conv2D, tf.Conv2DBackpropInput, tf.Conv2DBackpropFilter);
  registerConvolutionGradient(
    tf.DepthwiseConv2dNative,
    tf.DepthwiseConv2dNativeBackpropInput,
    tf.DepthwiseConv2dNativeBackpropFilter,
  );

  // The convolution layer calls the fused operation, whose built-in gradient refuses dilation. With any activation
  // it takes the unfused route by itself.
  const fused = tf.fused.conv2d;
  const conv2d: typeof fused = (args) => {
    const { x, filter, strides, pad, dataFormat = 'NHWC', dilations, dimRoundingMode, bias, activation } = args;
    const dilated = pairOf(dilations).some((rate) => rate > 1);
    if (!dilated || dataFormat !== 'NHWC' || (activation ?? 'linear') !== 'linear') return fused(args);
    return tf.tidy(() => {
      const y = tf.conv2d(x, filter, strides, pad, dataFormat, dilations, dimRoundingMode);
      return bias ? tf.add<typeof y>(y, bias) : y;
    });
  };
  Object.assign(tf.fused, { conv2d });
}
