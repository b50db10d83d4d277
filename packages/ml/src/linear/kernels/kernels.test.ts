import fc from 'fast-check';
import { loadAddon } from '../../compute/native/addon/addon.js';
import { measureLines } from '../data/matrix.js';
import { randomStream } from '../random.js';
import { DUAL_LOSSES } from './kernels.js';
import { chooseBackend } from './load.js';
import { nativeKernels } from './native.js';
import { portableKernels } from './portable.js';

function matrixOf(kind, lines, width, random) {
  if (kind === 'bytes')
    return { lines, width, scale: 1 / 255, values: new Uint8Array(lines * width).map(() => 256 * random()) };
  if (kind === 'dense')
    return { lines, width, scale: 1, values: new Float32Array(lines * width).map(() => random() - 0.5) };
  const [offsets, indices] = [[0], []];
  for (let line = 0; line < lines; line++) {
    const density = line % 5 === 0 ? 0 : random();
    for (let j = 0; j < width; j++) if (random() < density) indices.push(j);
    offsets.push(indices.length);
  }
  const sparse = { offsets: Int32Array.from(offsets), indices: Int32Array.from(indices) };
  return { lines, width, scale: 1, values: Float32Array.from(indices, () => random() - 0.5), sparse };
}

/** Runs every kernel on one seeded case, and gives all that they wrote. */
function outputsOf(kernels, kind, lines, width, seed) {
  const random = randomStream(seed);
  const numbers = (length) => Float64Array.from({ length }, () => random() - 0.5);
  const matrix = matrixOf(kind, lines, width, random);
  const order = Int32Array.from({ length: 2 * lines }, () => lines * random());
  const [vectors, products] = [numbers(3 * (width + 1)), new Float64Array(3 * order.length)];
  kernels.products(matrix, order, vectors, products);
  kernels.sums(matrix, order, vectors, numbers(products.length));
  const outputs = [...products, ...vectors];
  for (const rule of [...DUAL_LOSSES, 'columns']) {
    const intercept = random() < 0.5;
    const seen = numbers(width + 1);
    const steps = {
      ...measureLines(matrix, rule === 'columns' && intercept),
      ...{ loss: rule, gain: random() / width, intercept, sigma: 4 * lines, l1: 0.1, l2: random() },
      labels: numbers(lines).map(Math.sign),
      coordinates: new Float64Array(lines),
      seen,
      changed: random() < 0.5 ? seen : seen.slice(),
    };
    const moved =
      rule === 'columns' ? kernels.columnSteps(matrix, order, steps) : kernels.rowSteps(matrix, order, steps);
    outputs.push(moved, ...steps.coordinates, ...steps.changed);
  }
  return outputs;
}

afterEach(() => delete process.env.SHOAL_INSTRUCTION_SET);

test('the addon agrees with the TypeScript loops on every instruction set', async () => {
  for (const set of (await loadAddon()).instructionSets) {
    process.env.SHOAL_INSTRUCTION_SET = set;
    await loadAddon();
    const sizes = [fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 75 })];
    const property = fc.property(fc.constantFrom('sparse', 'dense', 'bytes'), ...sizes, fc.nat(), (...args) => {
      const [native, portable] = [outputsOf(nativeKernels, ...args), outputsOf(portableKernels, ...args)];
      // They differ only in the order of float64 sums.
      return native.every((value, i) => Math.abs(value - portable[i]) <= 1e-10 * (1 + Math.abs(value)));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  }
});

test('the logistic loss and its slopes are those of the formula, at any margin and on every instruction set', async () => {
  const margins = fc.array(fc.oneof(fc.double({ min: -40, max: 40, noNaN: true }), fc.constantFrom(0, 800, -800)), {
    maxLength: 1200,
    size: 'max',
  });
  for (const set of (await loadAddon()).instructionSets) {
    process.env.SHOAL_INSTRUCTION_SET = set;
    await loadAddon();
    const labels = Float32Array.of(1, 0);
    const property = fc.property(margins, fc.constantFrom(nativeKernels, portableKernels), (given, kernels) => {
      const signs = given.map((_, k) => (k % 3 === 0 ? 1 : -1));
      const z = Float64Array.from(given, (margin, k) => margin * signs[k]);
      const rows = Int32Array.from(signs, (sign) => Number(sign < 0));
      const loss = given.reduce((sum, m) => sum + Math.max(0, -m) + Math.log1p(Math.exp(-Math.abs(m))), 0);
      const isNear = (value, right) => Math.abs(value - right) <= 1e-14 * Math.abs(right) + 1e-300;
      expect(kernels.logistic(z, labels, rows)).toBeCloseTo(loss, 7);
      return given.every((margin, k) => isNear(z[k], -signs[k] / (1 + Math.exp(margin))));
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
    expect(nativeKernels.logistic(Float64Array.of(1, NaN), labels, Int32Array.of(0, 1))).toBeNaN();
    expect(() => nativeKernels.logistic(Float64Array.of(1), labels, Int32Array.of(2))).toThrow('no label 2');
  }
});

describe.each([
  ['native', nativeKernels],
  ['portable', portableKernels],
])('%s', (_, kernels) => {
  beforeAll(loadAddon);
  const one = { lines: 1, width: 1, scale: 1, values: Float32Array.of(1) };

  /** One step on the row x = 1, y = 1. */
  function step(loss, alpha, w, gain) {
    const [coordinates, seen, ones] = [Float64Array.of(alpha), Float64Array.of(w, 0), Float64Array.of(1)];
    const steps = { loss, gain, intercept: false, labels: ones, norms: ones, coordinates, seen, changed: seen };
    kernels.rowSteps(one, Int32Array.of(0), steps);
    return coordinates[0];
  }

  test('two workers with the same row need σ = 2 not to overshoot', () => {
    // λn = 1, so w is the sum of both workers' α, and the optimum is w = 1.
    expect(step('hinge', 0, 0, 2)).toBe(0.5);
    expect(step('hinge', 0, 0, 1)).toBe(1);
    expect(step('hinge', 1, 2, 1)).toBe(0);
  });

  test('the logistic step finds its root from any start, however extreme', () => {
    const double = (min, max) => fc.double({ min, max, noNaN: true });
    // The addon reads a subnormal number as 0, and so would leave one where it is.
    const start = double(-0.5, 1.5).map((alpha) => (Math.abs(alpha) < 1e-307 ? 0 : alpha));
    const property = fc.property(start, double(-800, 800), double(-6, 9), (alpha, margin, power) => {
      const q = 10 ** power;
      let [low, high] = [0, 1];
      for (let i = 0; i < 60; i++) {
        const p = (low + high) / 2;
        if (Math.log(p / (1 - p)) + margin + q * (p - alpha) < 0) low = p;
        else high = p;
      }
      const found = step('logistic', alpha, margin, q);
      return found >= 0 && found <= 1 && Math.abs(found - low) < 1e-6;
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

test.each([
  ['an index past the width', { indices: Int32Array.of(0, 3) }, {}, /index is not below the width/],
  ['a negative index', { indices: Int32Array.of(-1, 1) }, {}, /index is not below the width/],
  ['an offset past the entries', { offsets: Int32Array.of(0, 3) }, {}, /outside the entries/],
  ['a negative offset', { offsets: Int32Array.of(-1, 2) }, {}, /outside the entries/],
  ['too few offsets', { offsets: Int32Array.of(0) }, {}, /too few/],
  ['too few dense values', undefined, {}, /too few/],
  ['a line that is not there', {}, { order: Int32Array.of(1) }, /no line 1/],
  ['too short a result', {}, { other: new Float64Array(0) }, /has 0 elements, but needs 1/],
  ['a float32 vector', {}, { vector: new Float32Array(4) }, /not a Float64Array/],
])('the addon refuses %s', async (_, wrong, args, message) => {
  await loadAddon();
  const sparse = wrong && { offsets: Int32Array.of(0, 2), indices: Int32Array.of(0, 1), ...wrong };
  const matrix = { lines: 1, width: 3, scale: 1, values: Float32Array.of(1, 2), sparse };
  const { order = Int32Array.of(0), vector = new Float64Array(4), other = Float64Array.of(1) } = args;
  expect(() => nativeKernels.products(matrix, order, vector, other)).toThrow(message);
  expect(() => nativeKernels.sums(matrix, order, vector, other)).toThrow(message);
});

test('only auto and native take the addon', async () => {
  expect(await Promise.all([undefined, 'native', 'wasm'].map(chooseBackend))).toEqual([
    'native',
    'native',
    'javascript',
  ]);
});

describe('a sparse line of 70 entries', () => {
  const order = Int32Array.of(0);
  const line = (indices = Int32Array.from({ length: 70 }, (_, i) => i)) => ({
    ...{ lines: 1, width: 70, scale: 1, values: Float32Array.from(indices, (_, i) => i + 1) },
    sparse: { offsets: Int32Array.of(0, 70), indices },
  });
  beforeAll(() => loadAddon());

  test('has each entry counted once', () => {
    const [vector, product] = [new Float64Array(71), new Float64Array(1)];
    nativeKernels.sums(line(), order, vector, Float64Array.of(1));
    expect([...vector]).toEqual([...line().values, 1]);
    nativeKernels.products(line(), order, vector, product);
    expect(product[0]).toBe((70 * 71 * 141) / 6 + 1);
  });

  test.each([70, -1])('is refused with an index of %i at any place', (index) => {
    for (let at = 0; at < 70; at++) {
      const matrix = line();
      matrix.sparse.indices[at] = index;
      const [vector, other] = [new Float64Array(71), Float64Array.of(1)];
      expect(() => nativeKernels.sums(matrix, order, vector, other)).toThrow(/not below the width/);
      expect(() => nativeKernels.products(matrix, order, vector, other)).toThrow(/not below the width/);
    }
  });

  test('is not added to memory that holds its indices', () => {
    const vector = new Float64Array(71);
    const matrix = line(new Int32Array(vector.buffer, 0, 70));
    expect(() => nativeKernels.sums(matrix, order, vector, Float64Array.of(1))).toThrow(/overlaps the indices/);
  });
});
