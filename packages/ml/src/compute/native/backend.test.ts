import { beforeAll, describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import * as tf from '../tf.js';
import { useNative } from './backend.js';
import { suitsWinograd } from './operations/winograd.js';
import { instructionSets, randomFloats, relativeError, useInstructionSet } from './testing/native.js';

/** Sums of a few hundred float32 terms, in another order. Winograd's transforms lose one more digit. */
const [TOLERANCE, WINOGRAD_TOLERANCE] = [1e-5, 1e-4];

const random = (...shape) => tf.tensor(randomFloats(tf.util.sizeFromShape(shape), shape.length + shape[0]), shape);
const between = (min, max) => fc.integer({ min, max });
const check = (numRuns, ...args) => fc.assert(fc.property(...args), { seed: 1, numRuns });

function expectSameAsJavaScript(compute) {
  const [expected, actual] = ['cpu', 'native'].map((backend) => {
    void tf.setBackend(backend);
    return tf.tidy(() => [compute()].flat().map((y) => ({ shape: y.shape, dtype: y.dtype, values: y.dataSync() })));
  });
  expect(actual.map(({ shape, dtype }) => [shape, dtype])).toEqual(expected.map(({ shape, dtype }) => [shape, dtype]));
  actual.forEach(({ values }, i) => expect(relativeError(values, expected[i].values)).toBeLessThan(TOLERANCE));
}

/** A convolution with padding all round, and both its gradients, by the definition. */
function convolveByHand(x, filter, dy, stride, dilation, pad) {
  const [[images, height, width, from], [rows, columns, , to], [, down, across]] = [x.shape, filter.shape, dy.shape];
  const [xs, ws, gs] = [x, filter, dy].map((tensor) => tensor.dataSync());
  const [y, dx, dw] = [dy, x, filter].map(({ size }) => new Float64Array(size));
  for (let at = 0; at < images * down * across; at++) {
    for (let tap = 0; tap < rows * columns; tap++) {
      const i = (Math.floor(at / across) % down) * stride + Math.floor(tap / columns) * dilation - pad;
      const j = (at % across) * stride + (tap % columns) * dilation - pad;
      if (i < 0 || i >= height || j < 0 || j >= width) continue;
      const cell = ((Math.floor(at / across / down) * height + i) * width + j) * from;
      for (let c = 0, w = tap * from * to; c < from; c++) {
        for (let o = at * to; o < (at + 1) * to; o++, w++) {
          y[o] += xs[cell + c] * ws[w];
          dx[cell + c] += gs[o] * ws[w];
          dw[w] += gs[o] * xs[cell + c];
        }
      }
    }
  }
  return [y, dx, dw];
}

const byHand = new Map();

function expectConvolution(input, taps, filters, stride, dilation, pad, tolerance) {
  tf.tidy(() => {
    const [x, filter] = [random(...input), random(...taps, input[3], filters)];
    const convolve = (x, filter) => tf.conv2d(x, filter, stride, pad, 'NHWC', dilation, 'floor');
    const y = convolve(x, filter);
    const dy = random(...y.shape);
    const key = JSON.stringify([input, taps, filters, stride, dilation, pad]);
    if (!byHand.has(key)) byHand.set(key, convolveByHand(x, filter, dy, stride, dilation, pad));
    [y, ...tf.grads(convolve)([x, filter], dy)].forEach((actual, i) => {
      expect(relativeError(actual.dataSync(), byHand.get(key)[i])).toBeLessThan(tolerance);
    });
  });
}

describe.each(instructionSets)('on %s', (name) => {
  beforeAll(async () => {
    await useNative();
    await useInstructionSet(name);
  });

  test('matrix products, across the edges of tiles, panels and blocks', () => {
    const multiply = (m, k, n, left, right) =>
      expectSameAsJavaScript(() =>
        tf.matMul(left ? random(k, m) : random(m, k), right ? random(n, k) : random(k, n), left, right),
      );
    check(30, between(1, 20), between(1, 40), between(1, 70), fc.boolean(), fc.boolean(), multiply);
    for (const transposed of [false, true]) multiply(5, 300, 130, false, transposed);
    multiply(270, 9, 17, true, false);
    expectSameAsJavaScript(() => tf.matMul(random(3, 2, 5, 7), random(3, 2, 7, 16)));
  });

  test('convolutions and their gradients', () => {
    const input = fc.tuple(between(1, 2), between(7, 9), between(7, 9), between(1, 5));
    const travel = fc.constantFrom([1, 1], [2, 1], [3, 1], [1, 2]);
    check(25, input, fc.tuple(between(1, 4), between(1, 4)), between(1, 19), travel, between(0, 2), (...args) =>
      expectConvolution(...args.flatMap((value, i) => (i === 3 ? value : [value])), TOLERANCE),
    );
  });

  test('the phases of a strided gradient, in several blocks of images', () => {
    expectConvolution([3, 50, 50, 11], [3, 3], 1, 2, 1, 1, TOLERANCE);
  });

  test.each([
    [[4, 15, 14, 17], 3, 18, 1],
    [[5, 15, 16, 14], 5, 13, 2],
  ])("Winograd's convolution of %j with %i taps", (input, taps, outChannels, pad) => {
    const [images, down, across, inChannels] = input;
    const travel = (input) => ({ input, output: input + 2 * pad - taps + 1, taps, stride: 1, dilation: 1, pad });
    expect(suitsWinograd({ images, inChannels, outChannels, down: travel(down), across: travel(across) })).toBe(true);
    expectConvolution(input, [taps, taps], outChannels, 1, 1, pad, WINOGRAD_TOLERANCE);
  });

  test('pooling and its gradient', () => {
    check(15, between(1, 19), between(1, 4), between(1, 3), fc.boolean(), (channels, size, stride, same) =>
      expectSameAsJavaScript(() => {
        const greatest = (x) => tf.maxPool(x, size, stride, same ? 'same' : 'valid');
        const average = (x) => tf.avgPool(x, size, stride, 'valid');
        const x = random(2, 6, 7, channels);
        return [greatest, average].flatMap((pool) => [pool(x), tf.grad(pool)(x, random(...pool(x).shape))]);
      }),
    );
  });

  test('a NaN is not lost in a ReLU or a max-pool', () => {
    const x = tf.tensor([1, NaN, 3, 2], [1, 2, 2, 1]);
    expect([...tf.maxPool(tf.relu(x), 2, 2, 'valid').dataSync()]).toEqual([NaN]);
  });

  test('functions of one number, at ordinary and extreme values', () => {
    const names = `abs ceil cos cosh elu erf exp expm1 floor isFinite isInf log log1p neg reciprocal relu6 round rsqrt
      selu sigmoid sign sin sinh softplus sqrt square tan tanh`.split(/\s+/);
    for (const name of names) {
      const compute = Reflect.get(tf, name);
      expectSameAsJavaScript(() => compute(tf.mul(random(37), 4)));
      for (const x of [0, 200, -200, Infinity]) expectSameAsJavaScript(() => compute(tf.tensor([x, 0.75])));
    }
  });

  test.each(
    Object.entries({
      broadcasting: (x) => [tf.sub(x, random(5, 1, 19)), tf.div(random(2, 1, 1, 1), x), tf.less(x, random(19))],
      reductions: (x) => [tf.sum(x, [0, 2]), tf.mean(x, 3), tf.max(x, 1), tf.min(x), tf.argMax(x, 3), tf.argMin(x, 1)],
      softmax: (x) => [tf.softmax(x), tf.logSoftmax(x)],
      slices: (x) => [tf.slice(x, [1, 1, 0, 2], [1, 3, 4, 17]), tf.reverse(x, [1, 3]), ...tf.split(x, [2, 17], 3)],
      joins: (x) => [
        tf.concat([x, x], 2),
        tf.stack([x, x], 4),
        tf.tile(x, [1, 2, 1, 2]),
        tf.transpose(x, [3, 0, 2, 1]),
      ],
      padding: (x) => [tf.pad(x, Array(4).fill([1, 2]), 7), tf.mirrorPad(x, Array(4).fill([1, 0]), 'reflect')],
      blocks: (x) => [
        tf.spaceToBatchND(x, [3], [[0, 1]]),
        tf.batchToSpaceND(x, [2], [[1, 2]]),
        tf.depthToSpace(tf.reshape(x, [2, 5, 1, 76]), 2),
      ],
      gathering: (x) => [tf.gather(x, [4, 0, 4], 1), tf.image.resizeBilinear(x, [7, 9])],
      'local response': (x) =>
        [0.5, 0.75, 0.6].flatMap((beta) => {
          const normalize = (x) => tf.localResponseNormalization(x, 2, 1.5, 0.3, beta);
          return [normalize(x), tf.grad(normalize)(x, tf.cos(x))];
        }),
    }),
  )('%s', (_, compute) => expectSameAsJavaScript(() => compute(random(2, 5, 4, 19))));
});
