// Small stock kernels that are wrong in some case, or needlessly slow.
import * as tf from '@tensorflow/tfjs-core';
import { CUMULATIVE } from '../tfjs/cumulative.js';
import { borrowed, type Composed } from '../tfjs/extend-backend.js';
import { allocate, valuesOf } from './heap.js';

/** The stock kernel first copies all of its input. */
const slice: Composed<tf.SliceAttrs> = ({ x }, attrs, stock) => {
  const [begin, size] = tf.slice_util.parseSliceParams(x, attrs.begin, attrs.size);
  if (x.dtype !== 'float32' || !tf.slice_util.isSliceContinous(x.shape, begin, size)) return stock({ x }, attrs);
  tf.slice_util.assertParamsValid(x, begin, size);
  const result = allocate(size);
  const start = tf.slice_util.computeFlatOffset(begin, x.strides);
  valuesOf(result).set(valuesOf(x).subarray(start, start + result.size));
  return result;
};

/** A stock kernel for the cases that it gets right, and the JavaScript one for the rest. */
function onlyIf<Attrs>(name: string, right: (x: tf.Tensor, attrs: Attrs) => boolean): Record<string, Composed<Attrs>> {
  return {
    [name]: (inputs, attrs, stock) =>
      right(inputs.x, attrs) ? stock(inputs, attrs as object) : borrowed(name)(inputs, attrs as never, stock),
  };
}

export const REPAIRS: Record<string, Composed> = {
  // The stock kernel copies, and it runs for every tensor that the backward pass will need.
  [tf.Identity]: ({ x }) => tf.reshape(x, x.shape),
  [tf.Slice]: slice,
  ...CUMULATIVE,
  // The stock kernel does not broadcast.
  [tf.Prelu]: ({ x, alpha }) => tf.sub(tf.relu(x), tf.mul(alpha, tf.relu(tf.neg(x)))),
  // The stock kernel takes tiny numbers for zero.
  [tf.Sign]: ({ x }) => tf.sub(tf.step(x), tf.step(tf.neg(x))),
  ...onlyIf<tf.CastAttrs>(tf.Cast, (_, { dtype }) => dtype !== 'bool'),
  ...onlyIf(tf.ClipByValue, (x) => x.dtype === 'float32'),
  ...onlyIf<tf.GatherV2Attrs>(tf.GatherV2, (_, { batchDims }) => !batchDims),
  [tf.Conv3DBackpropInputV2]: borrowed(tf.Conv3DBackpropInputV2),
  [tf.Conv3DBackpropFilterV2]: borrowed(tf.Conv3DBackpropFilterV2),
};
