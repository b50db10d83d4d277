// Single operations on the current back end, at random sizes and in the cases that stock kernels get wrong.
import fc from 'fast-check';
import assert from 'node:assert/strict';
import { tf } from '../../packages/ml/dist/compute/index.js';
import { assertClose, dot } from './close.js';
import { uniform } from './seeded.js';

type Operation = (...inputs: tf.Tensor4D[]) => tf.Tensor;
type Pair = [number, number];

const random = (key: string, shape: number[]): tf.Tensor4D =>
  tf.tensor(uniform(key, tf.util.sizeFromShape(shape)), shape);

function onPlainJavaScript<T extends tf.TensorContainer>(work: () => T): T {
  const current = tf.getBackend();
  void tf.setBackend('cpu');
  try {
    return tf.tidy(work);
  } finally {
    void tf.setBackend(current);
  }
}

/**
 * The plain JavaScript back end's forward passes are right. Each operation here is linear in each input v (a maximum
 * is, near v), so its gradient must give ⟨dv, u⟩ = ⟨dy, f(u)⟩ for any u, or for a maximum for u = v.
 */
function checkOperation(operation: Operation, shapes: number[][], linear = true): void {
  const inputs = (other = -1): tf.Tensor4D[] => shapes.map((shape, i) => random(i === other ? 'u' : `v${i}`, shape));
  const reference = (other?: number) => onPlainJavaScript(() => operation(...inputs(other)).dataSync());
  tf.tidy(() => {
    const y = operation(...inputs());
    assertClose(y.dataSync(), reference(), 1e-4, 'the output');
    const dy = random('dy', y.shape);
    tf.grads(operation as (...inputs: tf.Tensor[]) => tf.Tensor)(inputs(), dy).forEach((gradient, i) => {
      const other = linear ? i : -1;
      const image = reference(other);
      const error = dot(gradient.dataSync(), inputs(other)[i].dataSync()) - dot(dy.dataSync(), image);
      assert.ok(Math.abs(error) <= 1e-4 * Math.sqrt(dot(image, image)) + 1e-6, `gradient ${i} is off by ${error}`);
    });
  });
}

const between = (min: number, max: number) => fc.integer({ min, max });
const pairs = (min: number, max: number) => fc.tuple(between(min, max), between(min, max));
const channels = fc.constantFrom(1, 2, 3, 7, 16, 17, 33);

const MARGINS: tf.backend_util.ExplicitPadding = [
  [0, 0],
  [1, 0],
  [1, 1],
  [0, 0],
];

const windows = fc
  .record({
    rows: between(1, 3),
    taps: pairs(1, 5),
    spare: pairs(0, 6),
    steps: pairs(1, 3),
    kind: fc.constantFrom('plain', 'strided', 'dilated'),
    pad: fc.constantFrom<('valid' | 'same' | typeof MARGINS)[]>('valid', 'same', MARGINS),
    inputs: channels,
    outputs: channels,
  })
  .map(({ rows, taps, spare, steps, kind, inputs, ...rest }) => {
    const [strides, dilations] = ['strided', 'dilated'].map((name): Pair => (name === kind ? steps : [1, 1]));
    const size = taps.map((count, axis) => (count - 1) * dilations[axis] + 1 + spare[axis]);
    return { ...rest, taps, strides, dilations, inputs, image: [rows, ...size, inputs] };
  });

function forAll<T>(values: fc.Arbitrary<T>, check: (value: T) => void): () => void {
  return () => fc.assert(fc.property(values, check), { seed: 1, numRuns: 20, includeErrorInReport: true });
}

function gives(expected: number[], operation: () => tf.Tensor): () => void {
  return () =>
    assertClose(
      tf.tidy(() => operation().dataSync()),
      expected,
      1e-6,
    );
}

const square = (): tf.Tensor => tf.tensor2d([1, 2, 3, 4], [2, 2]);

export const KERNEL_CHECKS: Record<string, () => void> = {
  'convolutions of any geometry': forAll(windows, ({ image, taps, inputs, outputs, strides, pad, dilations }) =>
    checkOperation((x, w) => tf.conv2d(x, w, strides, pad, 'NHWC', dilations), [image, [...taps, inputs, outputs]]),
  ),

  'depthwise convolutions of any geometry': forAll(windows, (w) =>
    checkOperation(
      (x, filter) => tf.depthwiseConv2d(x, filter, w.strides, w.pad, 'NHWC', w.dilations),
      [w.image, [...w.taps, w.inputs, 1 + (w.outputs % 3)]],
    ),
  ),

  'pooling of any geometry': forAll(windows, ({ image, taps, strides, pad }) => {
    // A window must hold a real cell.
    const padding = pad === MARGINS && taps.includes(1) ? 'valid' : pad;
    checkOperation((x) => tf.avgPool(x, taps, strides, padding), [image]);
    checkOperation((x) => tf.maxPool(x, taps, strides, padding), [image], false);
  }),

  'resizing to any size': forAll(fc.tuple(pairs(1, 7), pairs(1, 12), between(0, 2)), ([from, to, mode]) => {
    checkOperation((x) => tf.image.resizeBilinear(x, to, mode === 1, mode === 2), [[2, ...from, 3]]);
  }),

  'products of any size': forAll(fc.tuple(between(1, 70), pairs(1, 70), pairs(0, 1)), ([m, [k, n], [turnA, turnB]]) =>
    checkOperation(
      (a, b) => tf.matMul(a, b, turnA === 1, turnB === 1),
      [turnA ? [k, m] : [m, k], turnB ? [n, k] : [k, n]],
    ),
  ),

  'a convolution of more windows than are taken at once': () =>
    checkOperation(
      (x, w) => tf.conv2d(x, w, 1, 'same'),
      [
        [7, 21, 19, 2],
        [3, 3, 2, 3],
      ],
    ),

  'a strided 3-D convolution': () =>
    checkOperation(
      (x, w) => tf.conv3d(x as never, w as never, 2, 'same'),
      [
        [2, 4, 5, 4, 2],
        [2, 2, 2, 2, 3],
      ],
    ),

  'a cumulative sum along the last axis': gives([1, 3, 3, 7], () => tf.cumsum(square(), -1)),
  'a cast to bool': gives([1, 0, 1], () => tf.tensor([0.5, 0, 256]).toBool()),
  'the sign of tiny numbers': gives([1, 0, -1], () => tf.sign([1e-20, 0, -1e-20])),
  'clipped whole numbers': gives([2, 2, 3, 3], () => square().toInt().clipByValue(2, 3)),
  'a gather from each row': gives([2, 3], () => tf.gather(square(), [[1], [0]], 1, 1)),
  'a slope for each row': gives([-2, -4, -9, -12], () => tf.prelu(square().neg(), [[2], [3]])),
  'an Einstein sum': gives([5, 11], () => tf.einsum('ij,j->i', square(), tf.tensor([1, 2]))),
  'broadcast stacks of matrices': gives([1, 2, 3, 4, 2, 4, 6, 8], () =>
    tf.matMul(tf.tensor([1, 2], [2, 1, 1, 1]), square().reshape([1, 4, 1, 1])),
  ),
};
