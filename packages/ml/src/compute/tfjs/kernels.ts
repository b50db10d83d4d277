import * as tf from '@tensorflow/tfjs-core';

/** Kernels beyond TensorFlow.js's own. A back end may offer any of them; without, plain operations do the work. */
export const FUSED = {
  /** `{ x, gamma, beta }`, `{ epsilon }` to `[y, mean, variance]`, over all axes but the last. */
  batchNorm: 'ShoalBatchNorm',
  /** `{ dy, x, gamma, mean, variance }`, `{ epsilon }` to `[dx, dGamma, dBeta]`. */
  batchNormGrad: 'ShoalBatchNormGrad',
  /** `{ logits, labels }`, `{ ignoreLabel }` to `[mean loss, its gradient]`, for labels that are class indexes. */
  crossEntropy: 'ShoalCrossEntropy',
  /** `{ seed }`, `{ shape, stream }` to uniform numbers in [0, 1). */
  noise: 'ShoalNoise',
} as const;

/** Whether the current back end has the kernel. */
export function hasKernel(name: string): boolean {
  return tf.getKernel(name, tf.getBackend()) !== undefined;
}

/** Runs a kernel of the current back end by name. */
export function runKernel<T extends tf.Tensor | tf.Tensor[] = tf.Tensor>(
  name: string,
  inputs: Record<string, tf.Tensor>,
  attrs: object = {},
): T {
  return tf.engine().runKernel(name, inputs, attrs as tf.NamedAttrMap) as T;
}
