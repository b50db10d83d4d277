import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from './extend-backend.js';

const cumulative: Composed<tf.CumsumAttrs> = ({ x }, attrs, stock) =>
  stock({ x }, { ...attrs, axis: tf.util.parseAxisParam(attrs.axis, x.shape)[0] });

/** Given an axis counted from the end, the JavaScript kernels return nonsense, and the wasm ones damage their heap. */
export const CUMULATIVE: Record<string, Composed> = { [tf.Cumsum]: cumulative, [tf.Cumprod]: cumulative };
