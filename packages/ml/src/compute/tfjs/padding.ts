// The stock kernels can be trusted with 'valid' and 'same' padding alone. These wrappers pad by hand for the rest.
import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from './extend-backend.js';

export type Shape4 = [number, number, number, number];
export type Windows = tf.backend_util.Conv2DInfo;
export type ConvolutionAttrs = tf.Conv2DAttrs & { inputShape?: Shape4; filterShape?: Shape4 };

const VALID = { pad: 'valid', dimRoundingMode: undefined };

/** The geometry of a convolution or of either of its gradients. */
export function convolutionWindows(
  { x, filter }: Record<string, tf.Tensor | undefined>,
  { inputShape, filterShape, strides, dilations, pad, dimRoundingMode, dataFormat }: ConvolutionAttrs,
  depthwise: boolean,
): Windows {
  const shapes = [x?.shape ?? inputShape, filter?.shape ?? filterShape] as [Shape4, Shape4];
  const format = tf.backend_util.convertConv2DDataFormat(dataFormat ?? 'NHWC');
  return tf.backend_util.computeConv2DInfo(...shapes, strides, dilations ?? 1, pad, dimRoundingMode, depthwise, format);
}

export function poolWindows(x: tf.Tensor, { filterSize, strides, pad, dimRoundingMode }: tf.MaxPoolAttrs): Windows {
  return tf.backend_util.computePool2DInfo(x.shape as Shape4, filterSize, strides, 1, pad, dimRoundingMode);
}

/** The padding after which 'valid' gives the same windows. */
export function marginsOf(windows: Windows): [number, number][] {
  const along = (side: 'Height' | 'Width', before: number): [number, number] => {
    const reach = (windows[`out${side}`] - 1) * windows[`stride${side}`] + windows[`effectiveFilter${side}`];
    return [before, Math.max(0, reach - before - windows[`in${side}`])];
  };
  const margins = [along('Height', windows.padInfo.top), along('Width', windows.padInfo.left)];
  return windows.dataFormat === 'channelsLast' ? [[0, 0], ...margins, [0, 0]] : [[0, 0], [0, 0], ...margins];
}

function unpad(padded: tf.Tensor, windows: Windows): tf.Tensor {
  const starts = marginsOf(windows).map(([before]) => before);
  return tf.slice(padded, starts, windows.inShape);
}

/** A convolution, fused or not, or either of its gradients. */
export function paddedConvolution(depthwise: boolean): Composed<ConvolutionAttrs> {
  return (inputs, attrs, stock) => {
    if (typeof attrs.pad === 'string') return stock(inputs, attrs);
    const windows = convolutionWindows(inputs, attrs, depthwise);
    const margins = marginsOf(windows);
    if (inputs.x) return stock({ ...inputs, x: tf.pad(inputs.x, margins) }, { ...attrs, ...VALID });
    const inputShape = margins.map(([before, after], axis) => before + windows.inShape[axis] + after);
    return unpad(stock(inputs, { ...attrs, ...VALID, inputShape }), windows);
  };
}

/** Pooling and its gradients. As with 'same', padding never wins a maximum and does not count towards an average. */
export const PADDED_POOLING: Record<string, Composed<tf.MaxPoolAttrs>> = {
  [tf.MaxPool]({ x }, attrs, stock) {
    if (typeof attrs.pad === 'string') return stock({ x }, attrs);
    return stock({ x: tf.pad(x, marginsOf(poolWindows(x, attrs)), -Infinity) }, { ...attrs, ...VALID });
  },

  [tf.MaxPoolGrad](inputs, attrs, stock) {
    if (typeof attrs.pad === 'string') return stock(inputs, attrs);
    const windows = poolWindows(inputs.input, attrs);
    const input = tf.pad(inputs.input, marginsOf(windows), -Infinity);
    return unpad(stock({ ...inputs, input }, { ...attrs, ...VALID }), windows);
  },

  [tf.AvgPool]({ x }, attrs, stock) {
    if (typeof attrs.pad === 'string') return stock({ x }, attrs);
    const margins = marginsOf(poolWindows(x, attrs));
    const average = (cells: tf.Tensor): tf.Tensor => stock({ x: tf.pad(cells, margins) }, { ...attrs, ...VALID });
    return tf.div(average(x), average(tf.ones([1, x.shape[1]!, x.shape[2]!, 1])));
  },

  [tf.AvgPoolGrad]({ dy, input }, attrs, stock) {
    if (typeof attrs.pad === 'string') return stock({ dy, input }, attrs);
    const windows = poolWindows(input, attrs);
    const padded = tf.pad(tf.onesLike(input), marginsOf(windows));
    const shares = stock({ x: padded }, { ...attrs, ...VALID }, tf.AvgPool);
    return unpad(stock({ dy: tf.div(dy, shares), input: padded }, { ...attrs, ...VALID }), windows);
  },
};
