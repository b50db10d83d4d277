import { describe, expect, test } from '@jest/globals';
import { instructionSets, randomFloats } from '../testing/native.js';
import { alignedFloats, loadAddon } from './addon.js';

const addon = await loadAddon();
const kernel = (name) => addon.kernels.indexOf(name);
const NONE = [-1, 0, 0];
const floats = (length) => randomFloats(length, length);
const zeros = (length) => new Float32Array(length);
const sliding = [2, 5, ...[6, 3, 3, 2, 1, 0], ...[7, 4, 2, 2, 1, 1]];
const [inSize, outSize] = [2 * 6 * 7 * 5, 2 * 3 * 4 * 5];

/** A right call of each kernel, with every array exactly as long as it must be. */
// prettier-ignore
const CALLS = [
  ['batchNorm', 7, 5, 1, floats(35), floats(5), floats(5), floats(5), zeros(35)],
  ['batchNormGrad', 7, 5, floats(35), floats(35), floats(5), floats(5), floats(5), zeros(35), zeros(5), zeros(5)],
  ['copy', 2, 5, 19, 1, 19, 1, 5, zeros(95), 0, floats(95), 0],
  ['copy', 2, 5, 19, -19, 19, 1, 1, zeros(95), 0, floats(95), 76],
  ['crossEntropy', 19, 3, 7, floats(57), zeros(19).fill(2), zeros(1), zeros(57)],
  ...[0, 1, 2].map((result) => ['depthwise', result, ...sliding, floats(inSize), floats(30), floats(outSize)]),
  ['fill', 19, 1.5, zeros(19)],
  ...[[19, 1], [1, 5]].map(([down, across]) => [
    'gemm', 1, 2, 45, 0, 171, 1, 9, 5, 0, 19, 1, 5, 1, down, 0, 1, 19, 0, across, 1,
    floats(90), 0, floats(95), 0, zeros(342), 0, floats(342), 0, floats(342), 0, floats(19), 1, 0, ...NONE, 0,
  ]),
  [
    'gemm', 1, 1, 0, 0, 0, 2, 3, 20, 0, 19, 4, 5, 0, 0, 1, 5, 1, 19, 0, 1, 19, 0, 1, 1,
    floats(60), 0, floats(95), 0, zeros(57), 0, ...NONE, 0, ...NONE, 0, floats(19), 0, 1, zeros(57), 0,
  ],
  ['loadRows', 2, 19, 0.5, Int32Array.of(2, 0), new Uint8Array(57).fill(9), zeros(38)],
  ['localResponse', 3, 19, 2, 1, 0.1, 0.75, floats(57), floats(57), zeros(57)],
  ['map', addon.functions.indexOf('mulAdd'), 2, 3, 19, 19, 0, 1, 19, 1, 1, 1, 0, zeros(57), 0, floats(57), 0, floats(19), 0, floats(3), 0],
  ['mixRows', 2, 3, 4, 5, 2, floats(30), Float32Array.of(2, 0), Float32Array.of(3, 1), floats(2), zeros(40)],
  ['moments', 7, 5, floats(35), zeros(5), zeros(5)],
  ['noise', 19, 3, Float32Array.of(1, 2), zeros(19)],
  ['pool', ...sliding, 0, 1, floats(inSize), zeros(outSize), zeros(outSize)],
  ['poolGrad', ...sliding, floats(outSize), zeros(outSize), floats(inSize), zeros(inSize)],
  [
    'pooledFilterGrad', ...sliding, 3, 2, 3, floats(2 * 8 * 8 * 3), floats(outSize),
    floats(outSize).map((tap, i) => (i % 7 ? 1000 * tap : NaN)), floats(outSize), zeros(90), zeros(5),
  ],
  ...[0, 3].map((kind) => ['reduce', kind, 2, 3, 19, floats(114), zeros(38)]),
  ['reduce', 1, 2, 19, 1, floats(38), zeros(2)],
  ['softmax', 19, 3, floats(57), zeros(57)],
  ['sumOfSquares', 19, floats(19), zeros(1)],
  ['update', 6, 19, 1, 9, 0, 0, 1, 0.1, 0.1, 0.9, 0.9, 0.001, floats(19), floats(19), zeros(19), zeros(19)],
  ...[0, 1, 2, 3].map((stage) => ['winograd', stage, 6, 1, 5, 6, 3, 2, 2, 1, 1, 0, 4, 16, 64, floats(90), floats(2304), floats(3), 0]),
];

function encode([name, ...args]) {
  const arrays = [];
  const code = args.flatMap((value) => (typeof value === 'number' ? value : [arrays.push(value) - 1, 0, -1]));
  return { code: [kernel(name), ...code], arrays };
}

const GUARD = 256;

/** Runs on copies of the arrays that lie between guards of one value, and gives what they hold then. */
function runGuarded(set, code, arrays, guard) {
  const wholes = arrays.map((array) => {
    const whole = new array.constructor(array.length + 2 * GUARD).fill(guard);
    whole.set(array, GUARD);
    return whole;
  });
  const inner = wholes.map((whole) => whole.subarray(GUARD, -GUARD));
  let refusal;
  try {
    addon.run(set, new Float64Array(code), ...inner);
  } catch (error) {
    refusal = error.message;
  }
  const bytes = inner.map((array) => Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('latin1'));
  for (const array of inner) array.fill(guard);
  return { refusal, bytes: bytes.join(), intact: wholes.every((whole) => !whole.some((value) => value !== guard)) };
}

describe.each(instructionSets)('on %s', (name) => {
  const set = instructionSets.indexOf(name);

  test.each(CALLS.map((call) => [call[0], encode(call)]))('%s stays within its arrays', (_, { code, arrays }) => {
    expect(runGuarded(set, code, arrays, 3).refusal).toBeUndefined();
    arrays.forEach((array, i) => {
      const { refusal, intact } = runGuarded(set, code, arrays.with(i, array.slice(0, -1)), 3);
      expect({ i, refusal, intact }).toEqual({
        i,
        refusal: expect.stringMatching(`^${addon.kernels[code[0]]}: `),
        intact: true,
      });
    });
    // With any one number wrong, it refuses or computes something else. A read of a guard would change the result.
    const strays = code.flatMap((right, at) =>
      [-1, 0, right + 1, 2 * right + 33, 2 ** 32 + right, NaN].flatMap((wrong) => {
        if (at === 0) return [];
        const [first, second] = [3, 100].map((guard) => runGuarded(set, code.with(at, wrong), arrays, guard));
        return first.intact && second.intact && first.bytes === second.bytes ? [] : [{ at, wrong }];
      }),
    );
    expect(strays).toEqual([]);
  });
});

test.each([
  ['no arguments', [], /takes an instruction set/],
  ['an unknown instruction set', [9, new Float64Array()], /no such instruction set/],
  ['code of another type', [0, new Float32Array(2)], /must be a Float64Array/],
  ['a plain array', [0, new Float64Array(), [1, 2]], /a typed array was expected/],
  ['an array of shorts', [0, new Float64Array(), new Int16Array(2)], /must be a Float32Array/],
  ['too many arrays', [0, new Float64Array(), ...Array(257).fill(zeros(1))], /up to 256 arrays/],
  ['an unknown kernel', [0, Float64Array.of(99)], /99 is not a whole number from 0 to/],
  ['code that ends early', [0, Float64Array.of(kernel('fill'), 1)], /fill: an argument is missing/],
  ['a missing operand', [0, Float64Array.of(kernel('fill'), 1, 0, ...NONE)], /fill: an operand is missing/],
  ['bytes for floats', [0, Float64Array.of(kernel('fill'), 1, 0, 0, 0, -1), new Uint8Array(1)], /not a Float32Array/],
  ['sizes that overflow', [0, Float64Array.of(kernel('softmax'), 2 ** 30, 2 ** 30)], /at most 2\^31 - 1 elements/],
])('refuses %s', (_, args, message) => {
  expect(() => addon.run(...args)).toThrow(message);
});

test('refuses an array whose memory has been transferred', () => {
  const array = zeros(4);
  structuredClone(array, { transfer: [array.buffer] });
  expect(() => addon.run(0, Float64Array.of(kernel('fill'), 4, 0, 0, 0, -1), array)).toThrow(/has 0 elements/);
});

test('flushes subnormal numbers inside a program, and only there', () => {
  const [tiny, out] = [Float32Array.of(1e-20), zeros(1)];
  const { code, arrays } = encode(['batchNorm', 1, 1, 0, tiny, zeros(1), tiny, zeros(1), out]);
  addon.run(0, new Float64Array(code), ...arrays);
  expect(out[0]).toBe(0);
  expect(Math.fround(tiny[0] * tiny[0])).toBeGreaterThan(0);
});

test('allocates zeros in a buffer of their exact size', () => {
  for (const count of [0, 1, 1025, 600_001]) {
    const array = alignedFloats(count);
    expect([array.byteOffset, array.buffer.byteLength, array.some(Boolean)]).toEqual([0, 4 * count, false]);
    array.fill(1);
  }
  for (const size of [0, -1, NaN, 2 ** 40, '8']) expect(() => addon.allocate(size)).toThrow(/the size must be/);
});

test('names the instruction sets that it has when asked for another', async () => {
  process.env.SHOAL_INSTRUCTION_SET = 'mmx';
  await expect(loadAddon()).rejects.toThrow(/is 'mmx', but this machine has: .*baseline/);
  delete process.env.SHOAL_INSTRUCTION_SET;
});
