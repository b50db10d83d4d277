import * as tf from '@tensorflow/tfjs-core';

/** Operations whose method takes the same arguments as the function, after the first. */
const PLAIN = `abs acos acosh add all any argMax argMin asin asinh atan atan2 atanh avgPool batchNorm batchToSpaceND
  broadcastTo cast ceil clipByValue conv1d conv2d conv2dTranspose cos cosh cumprod cumsum depthToSpace depthwiseConv2d
  dilation2d div divNoNan dot elu equal erf euclideanNorm exp expandDims expm1 fft floor floorDiv gather greater
  greaterEqual ifft irfft isFinite isInf isNaN leakyRelu less lessEqual localResponseNormalization log log1p logSigmoid
  logSoftmax logSumExp logicalAnd logicalNot logicalOr logicalXor matMul max maxPool maximum mean min minimum mirrorPad
  mod mul neg norm notEqual oneHot onesLike pad pool pow prelu prod reciprocal relu relu6 reshape reverse rfft round
  rsqrt selu separableConv2d sigmoid sign sin sinh slice softmax softplus spaceToBatchND split sqrt square
  squaredDifference squeeze step stridedSlice sub sum tan tanh tile topk transpose unique unsortedSegmentSum unstack
  zerosLike`.split(/\s+/);

type Method = (x: tf.Tensor, ...args: never[]) => unknown;
const withShape = (x: tf.Tensor, ...shape: number[]): tf.Tensor => tf.reshape(x, shape);

const SPECIAL: Record<string, Method> = {
  as1D: (x) => withShape(x, x.size),
  as2D: withShape,
  as3D: withShape,
  as4D: withShape,
  as5D: withShape,
  asScalar: (x) => withShape(x),
  asType: tf.cast,
  concat: (x, others: tf.Tensor | tf.Tensor[], axis?: number) => tf.concat([x, others].flat(), axis),
  flatten: (x) => withShape(x, x.size),
  reshapeAs: (x, other: tf.Tensor) => tf.reshape(x, other.shape),
  resizeBilinear: tf.image.resizeBilinear as Method,
  resizeNearestNeighbor: tf.image.resizeNearestNeighbor as Method,
  stack: (x, others: tf.Tensor | tf.Tensor[], axis?: number) => tf.stack([x, others].flat(), axis),
  toBool: (x) => tf.cast(x, 'bool'),
  toFloat: (x) => tf.cast(x, 'float32'),
  toInt: (x) => tf.cast(x, 'int32'),
  where: (x, condition: tf.Tensor, other: tf.Tensor) => tf.where(condition, x, other),
};

/** Gives tensors their methods (`x.add(y)`). The core package ships these only in a form that Node cannot import. */
export function registerChainedOps(): void {
  const functions = tf as unknown as Record<string, Method>;
  const prototype = tf.Tensor.prototype as unknown as Record<string, unknown>;
  for (const name of [...PLAIN, ...Object.keys(SPECIAL)]) {
    const method = SPECIAL[name] ?? functions[name];
    prototype[name] ??= function (this: tf.Tensor, ...args: never[]) {
      this.throwIfDisposed();
      return method(this, ...args);
    };
  }
}
