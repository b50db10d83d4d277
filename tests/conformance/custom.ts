// Layers and losses as a user would write them. pytorch/custom.py has their twins.
import { type Loss, tf } from '../../packages/ml/dist/compute/index.js';

type Operation = (x: tf.Tensor4D, w: tf.Tensor4D) => tf.Tensor;

const sum = (...terms: tf.Tensor[]): tf.Tensor => tf.addN(terms);

const MARGINS: [[0, 0], [number, number], [number, number], [0, 0]] = [
  [0, 0],
  [2, 2],
  [1, 1],
  [0, 0],
];

/** x has the shape [rows, 7, 6, 3], and w is the layer's array. */
const OPERATIONS: Record<string, Operation> = {
  gain: (x, w) => x.mul(w),
  maxPoolCeil: (x) => tf.maxPool(x, 3, 2, 0, 'ceil'),
  maxPoolPadded: (x) => tf.maxPool(x, 3, 2, 1, 'floor'),
  avgPoolCeil: (x) => tf.avgPool(x, 3, 2, 0, 'ceil'),
  avgPoolPadded: (x) => tf.avgPool(x, 3, 2, 1, 'floor'),
  convPadded: (x, w) => tf.conv2d(x, w, 2, MARGINS),
  depthwisePadded: (x, w) => tf.depthwiseConv2d(x, w, 2, MARGINS),
  depthwiseDilated: (x, w) => tf.depthwiseConv2d(x, w, 1, 'valid', 'NHWC', [2, 3]),
  bilinearHalfPixel: (x) => tf.image.resizeBilinear(x, [11, 13], false, true),
  bilinearHalfPixelSmaller: (x) => tf.image.resizeBilinear(x, [4, 5], false, true),
  bilinearAligned: (x) => tf.image.resizeBilinear(x, [11, 13], true),
  nearest: (x) => tf.image.resizeNearestNeighbor(x, [11, 13]),
  nearestHalfPixel: (x) => tf.image.resizeNearestNeighbor(x, [16, 16], false, true),
  attention(x, w) {
    const tokens = x.reshape([-1, 7, 18]);
    const queries = x.reshape([-1, 18]).matMul(w).reshapeAs(tokens);
    return queries.matMul(tokens, false, true).mul(0.25).softmax().matMul(tokens);
  },
  sharedFactor: (x, w) =>
    x
      .reshape([-1, 6])
      .matMul(w)
      .matMul(w.reshape([3, 6]))
      .reshape([-1, 21, 6]),
  trigonometry: (x) => sum(x.sin(), x.cos().mul(x.atan()), x.div(2).tan(), x.sinh().div(x.cosh())),
  logarithms: (x) => sum(x.add(2).log(), x.div(2).log1p().mul(x.exp()), x.expm1(), x.erf()),
  powers: (x) => sum(x.add(2).sqrt(), x.add(2).rsqrt(), x.add(2).reciprocal(), x.pow(3), x.add(2).pow(x)),
  pieces: (x) => sum(x.abs(), x.clipByValue(-0.3, 0.4), x.mul(x.sign()), x.mul(x.mul(3).floor()), x.logSigmoid()),
  where: (x) =>
    sum(tf.where(x.greater(0.1), x.square(), x.neg()), tf.where(x.slice([0, 0], [-1, 1]).greater(0), x, 0.5)),
  broadcast: (x, w) =>
    x
      .maximum(w)
      .div(w.add(2))
      .sub(w.minimum(x).mul(x.squaredDifference(w))),
  reductions: (x) => sum(x.sum(1).mean(2), x.max([1, 3]).mul(x.min([1, 3])), x.logSumExp([1, 3])),
  norm: (x) => x.div(x.norm('euclidean', 2, true)),
  cumulativeSum: (x) => x.cumsum(1),
  rearrange: (x) => tf.concat([x.slice([0, 1], [-1, 4]).reverse(2), x.tile([1, 2, 1, 1])], 1).transpose([0, 3, 1, 2]),
  splitAndStack(x) {
    const [red, green, blue] = x.unstack(3);
    return tf.stack([blue, red.mul(green)], 1).split([2, 5], 2)[1];
  },
  gather: (x) => x.gather([4, 0, 4, 2], 2),
  mirror: (x) => x.mirrorPad(MARGINS.with(1, [1, 2]).with(2, [2, 1]), 'reflect'),
  // Reading a value rules out a recording.
  scaleByValue: (x) => x.div(x.abs().max().dataSync()[0]),
};

export const LOSSES: Record<string, Loss | undefined> = {
  huber: (labels, y) => tf.losses.huberLoss(labels, y, undefined, 0.5),
  absolute: (labels, y) => tf.losses.absoluteDifference(labels, y),
  cosine: (labels, y) => tf.sub(1, y.mul(labels).sum(1).div(y.norm(2, 1)).div(labels.norm(2, 1))).mean(),
  smoothed: (labels, y) => tf.losses.softmaxCrossEntropy(tf.oneHot(labels.toInt(), 19), y, undefined, 0.1),
};

export interface CustomArgs {
  name: string;
  operation: string;
  /** The shape and the name of the layer's array, if it has one. */
  shape?: number[];
  array?: string;
}

export class Custom extends tf.layers.Layer {
  static readonly className = 'Custom';
  private array?: tf.LayerVariable;

  constructor(private readonly args: CustomArgs) {
    super({ name: args.name });
  }

  override build(): void {
    const { shape, array = 'gain' } = this.args;
    if (shape) this.array = this.addWeight(array, shape, 'float32', tf.initializers.ones());
  }

  override computeOutputShape(shape: tf.Shape): tf.Shape {
    return [null, ...tf.tidy(() => this.call(tf.ones([1, ...(shape.slice(1) as number[])])).shape.slice(1))];
  }

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    return OPERATIONS[this.args.operation]([inputs].flat()[0] as tf.Tensor4D, this.array?.read() as tf.Tensor4D);
  }
}
