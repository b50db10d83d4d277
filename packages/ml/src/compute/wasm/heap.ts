import type { BackendWasm } from '@tensorflow/tfjs-backend-wasm';
import * as tf from '@tensorflow/tfjs-core';

/** A float32 tensor whose values are whatever its memory held. */
export function allocate(shape: number[]): tf.Tensor {
  return tf.engine().makeTensorFromTensorInfo((tf.backend() as BackendWasm).makeOutput(shape, 'float32'));
}

/** A tensor's values where they lie. Making another tensor may move the heap, and so empty this view. */
export function valuesOf(tensor: tf.Tensor): Float32Array {
  const backend = tf.backend() as BackendWasm;
  return tensor.dtype === 'float32'
    ? (backend.typedArrayFromHeap(tensor) as Float32Array)
    : new Float32Array(tensor.dataSync());
}
