import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from '../tfjs/extend-backend.js';
import { allocate, valuesOf } from './heap.js';

const swapped = (x: tf.Tensor): tf.Tensor =>
  tf.transpose(x, [...x.shape.keys()].toSpliced(-2, 2, x.rank - 1, x.rank - 2));

/** XNNPACK keeps a packed right factor for as long as its data lives, and would use it for any reshaping of them. */
function withOwnData(b: tf.Tensor): tf.Tensor {
  if ((tf.backend() as BackendWasm).dataIdMap.get(b.dataId).shape.at(-1) === b.shape.at(-1)) return b;
  const copy = allocate(b.shape);
  valuesOf(copy).set(valuesOf(b));
  return copy;
}

/** Only a product of two plain matrices reaches XNNPACK. The stock kernels do any other in scalar loops. */
const product: Composed<tf.BatchMatMulAttrs> = (inputs, attrs, stock) => {
  const a = attrs.transposeA ? swapped(inputs.a) : inputs.a;
  const b = attrs.transposeB ? swapped(inputs.b) : inputs.b;
  const outer = tf.backend_util.assertAndGetBroadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  // The stock kernels do not broadcast stacks of matrices axis by axis.
  const stacked = (x: tf.Tensor): tf.Tensor => (x.rank > 3 ? tf.broadcastTo(x, [...outer, ...x.shape.slice(-2)]) : x);
  return stock(
    { ...inputs, a: stacked(a), b: withOwnData(stacked(b)) },
    { ...attrs, transposeA: false, transposeB: false },
  );
};

export const PRODUCTS: Record<string, Composed> = { [tf.BatchMatMul]: product, [tf._FusedMatMul]: product };
