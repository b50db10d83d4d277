import * as tf from '@tensorflow/tfjs-core';
import { spread } from '../tfjs/convolution-gradients.js';
import type { Composed } from '../tfjs/extend-backend.js';
import {
  type ConvolutionAttrs,
  convolutionWindows,
  marginsOf,
  PADDED_POOLING,
  paddedConvolution,
} from '../tfjs/padding.js';
import { RESIZING } from '../tfjs/resizing.js';

const padded = paddedConvolution(true);

/** TensorFlow's depthwise kernels refuse dilation, and strides that differ. */
const depthwise: Composed<ConvolutionAttrs> = (inputs, attrs, stock) => {
  const windows = convolutionWindows(inputs, attrs, true);
  const { strideHeight, strideWidth, dilationHeight, dilationWidth } = windows;
  if (dilationHeight > 1 || dilationWidth > 1) {
    const filter = spread(spread(inputs.filter, 0, dilationHeight), 1, dilationWidth);
    return padded({ ...inputs, filter }, { ...attrs, dilations: 1 }, stock);
  }
  if (strideHeight === strideWidth) return padded(inputs, attrs, stock);

  const everyWindow = { ...attrs, strides: 1, pad: marginsOf(windows) as tf.backend_util.ExplicitPadding };
  if (!inputs.dy) {
    const y = padded(inputs, everyWindow, stock) as tf.Tensor;
    return tf.stridedSlice(y, [0, 0, 0, 0], y.shape, [1, strideHeight, strideWidth, 1]);
  }
  const dy = spread(spread(inputs.dy, 1, strideHeight), 2, strideWidth);
  const { outShape } = convolutionWindows(inputs, everyWindow, true);
  const rest = outShape.map((size, axis): [number, number] => [0, size - dy.shape[axis]]);
  return padded({ ...inputs, dy: tf.pad(dy, rest) }, everyWindow, stock);
};

/** What replaces those of tfjs-node's kernels that refuse or ignore a setting. */
export const KERNELS: Record<string, Composed> = {
  ...PADDED_POOLING,
  ...RESIZING,
  [tf.Conv2D]: paddedConvolution(false),
  [tf.FusedConv2D]: paddedConvolution(false),
  [tf.Conv2DBackpropFilter]: paddedConvolution(false),
  [tf.Conv2DBackpropInput]: paddedConvolution(false),
  [tf.DepthwiseConv2dNative]: depthwise,
  [tf.FusedDepthwiseConv2D]: depthwise,
  [tf.DepthwiseConv2dNativeBackpropFilter]: depthwise,
  [tf.DepthwiseConv2dNativeBackpropInput]: depthwise,
};
