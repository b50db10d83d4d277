import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from '../tfjs/extend-backend.js';
import { PADDED_POOLING, poolWindows } from '../tfjs/padding.js';
import { valuesOf } from './heap.js';
import { cellsOf } from './window-cells.js';

/** XNNPACK refuses a window of one cell, and the stock kernel then returns whatever its memory held. */
function pooling(name: string): Composed<tf.MaxPoolAttrs> {
  return ({ x }, attrs, stock) => {
    const { filterHeight, filterWidth, strideHeight, strideWidth } = poolWindows(x, attrs);
    if (filterHeight * filterWidth > 1) return PADDED_POOLING[name]({ x }, attrs, stock);
    return tf.stridedSlice(x, [0, 0, 0, 0], x.shape, [1, strideHeight, strideWidth, 1]);
  };
}

/** All to the first of a window's largest cells. The stock kernel loses it when none of them is positive. */
const maxPoolGradient: Composed<tf.MaxPoolAttrs> = (inputs, attrs) => {
  const geometry = poolWindows(inputs.input, attrs);
  const { windows, taps, imageSize, starts } = cellsOf(geometry);
  const channels = geometry.inChannels;
  const result = tf.fill(geometry.inShape, 0);
  const [x, y, dy, dx] = [inputs.input, inputs.output, inputs.dy, result].map(valuesOf);
  for (let base = 0, at = 0; base < x.length; base += imageSize) {
    for (let first = 0; first < windows * taps; first += taps) {
      for (let channel = 0; channel < channels; channel++, at++) {
        let winner = -1;
        for (let tap = first + taps - 1; tap >= first; tap--) {
          const cell = base + starts[tap] + channel;
          // Without a branch, which would be mispredicted.
          if (starts[tap] >= 0) winner += (cell - winner) * +(x[cell] === y[at]);
        }
        if (winner >= 0) dx[winner] += dy[at];
      }
    }
  }
  return result;
};

/** Shared between a window's real cells. The stock kernel gives the padding a share too. */
const averagePoolGradient: Composed<tf.AvgPoolAttrs> = (inputs, attrs) => {
  const geometry = poolWindows(inputs.input, attrs);
  const { windows, taps, imageSize, starts } = cellsOf(geometry);
  const channels = geometry.inChannels;
  const result = tf.fill(geometry.inShape, 0);
  const [dy, dx] = [inputs.dy, result].map(valuesOf);
  for (let base = 0, at = 0; base < dx.length; base += imageSize) {
    for (let first = 0; first < windows * taps; first += taps, at += channels) {
      let count = 0;
      for (let tap = first; tap < first + taps; tap++) if (starts[tap] >= 0) count++;
      const share = 1 / count;
      for (let tap = first; tap < first + taps; tap++) {
        if (starts[tap] < 0) continue;
        const start = base + starts[tap];
        for (let channel = 0; channel < channels; channel++) dx[start + channel] += share * dy[at + channel];
      }
    }
  }
  return result;
};

export const POOLING: Record<string, Composed> = {
  [tf.MaxPool]: pooling(tf.MaxPool),
  [tf.AvgPool]: pooling(tf.AvgPool),
  [tf.MaxPoolGrad]: maxPoolGradient,
  [tf.AvgPoolGrad]: averagePoolGradient,
};
