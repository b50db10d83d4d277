import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { ShoalError } from 'shoal';
import { importModel, loadCaffe, tf } from 'shoal/ml';
import { compile } from '../../packages/ml/dist/caffe/compile.js';
import { decodeMean, decodeWeights } from '../../packages/ml/dist/caffe/format/binary.js';
import { Message } from '../../packages/ml/dist/caffe/format/message.js';
import { parsePrototxt } from '../../packages/ml/dist/caffe/format/prototxt.js';
import { readDefinition } from '../../packages/ml/dist/caffe/solver.js';
import { encodeBlob, encodeCaffemodel, relativeError, seededValues } from '../support/caffe.js';
import { temporaryFolder } from '../support/context.js';

const folder = temporaryFolder();
jest.spyOn(console, 'warn').mockImplementation(() => {});

const input = (...dims: number[]) =>
  `layer { type: "Input" top: "x" input_param { shape { dim: [1, ${dims.join()}] } } }\n`;
const on = (type: string, rest: string) => `layer { name: "y" type: "${type}" bottom: "x" top: "y" ${rest} }`;

/** Everything that reads a prototxt, short of building tensors. */
function check(text: string) {
  const { train } = readDefinition(new Message('net', 'the file', 1, parsePrototxt(text, 'net')));
  return compile(train, { shapes: train.inputs.map(({ shape }) => shape ?? [3, 8, 8]), training: true });
}

function load(text: string | Buffer, options = {}) {
  writeFileSync(join(folder, 'net.prototxt'), text);
  return loadCaffe({ net: join(folder, 'net.prototxt'), ...options });
}

describe('prototxt', () => {
  test('takes every spelling that the text format allows', () => {
    const text = `a: 'x\\'\\303\\251' "y" # note\r\nb < c: [1, 0x1F, 017, -2]; d: 1.5e-3f, >\rb: { e: [] f: t }`;
    const message = new Message('net', '', 1, parsePrototxt(`\uFEFF${text}`, 'net'));
    const [first, second] = message.messages('b');
    expect([message.string('a'), first.integers('c'), first.number('d')]).toEqual(["x'éy", [1, 31, 15, -2], 0.0015]);
    expect([second.line, second.numbers('e'), second.boolean('f')]).toEqual([3, [], true]);
  });

  test.each([
    [
      on('Convolutoin', ''),
      `line 2: the layer "y" has the type "Convolutoin", which is not supported. Did you mean 'Convolution'?`,
    ],
    [on('LSTM', ''), 'line 2: the layer "y" has the type "LSTM", which is not supported.'],
    [on('constructor', ''), 'the type "constructor", which is not supported.'],
    [on('ReLU', '\n\nrelu_param { slope: 1 }'), 'line 4: relu_param does not support the setting "slope".'],
    [on('ReLU', '\npooling_param {}'), 'line 3: the ReLU layer "y" does not support the setting "pooling_param".'],
    [on('InnerProduct', 'inner_product_param { num_ouput: 1 }'), `the setting "num_ouput". Did you mean 'num_output'?`],
    [on('InnerProduct', 'inner_product_param { num_output: 1\nnum_output: 2 }'), 'line 3: num_output is given twice.'],
    [
      on('InnerProduct', 'inner_product_param { num_output: 1.5 }'),
      'num_output must be a whole number of at least 1, not "1.5".',
    ],
    [on('Pooling', 'pooling_param {\npool: STOCHASTIC }'), 'line 3: STOCHASTIC pooling is not supported.'],
    [on('Convolution', 'convolution_param { num_output: 3 kernel_size: 9 }'), 'leaves nothing of its input of 2×4×4.'],
    [
      on('Convolution', 'convolution_param { num_output: 3 kernel_size: 1 group: 2 }'),
      'cannot split 2 and 3 channels into 2 groups.',
    ],
    [
      on('PReLU', 'param { name: "p" }') + on('PReLU', 'param { name: "p" }'),
      'sharing the weights "p" between layers is not supported.',
    ],
    [on('ReLU', 'loss_weight: 1'), 'loss_weight is supported only on the first top of a loss layer.'],
    [on('Eltwise', 'bottom: "z"'), 'reads "z", which no layer before it makes.'],
    ['layer {\n name: "y"', 'line 2: the "{" here is never closed.'],
    ['name: "y\n"', 'line 2: a string is not closed.'],
    ['a{'.repeat(100_000), 'nested more than 64 deep.'],
  ])('names the fault and its line: %#', (text, message) => {
    expect(() => check(input(2, 4, 4) + text)).toThrow(message);
  });

  const older = `base_lr: 0.1 lr_policy: "step" gamma: 0.1 stepsize: 5 train_state { stage: "wide" } net_param {
    layers { name: "d" type: DATA top: "x" top: "l" data_param { batch_size: 2 scale: 0.5 } include { phase: TRAIN } }
    layers { name: "p" type: INNER_PRODUCT bottom: "x" top: "p" blobs_lr: 1 blobs_lr: 2 weight_decay: 1 weight_decay: 0
      inner_product_param { num_output: 7 weight_filler { type: "gaussian" std: 0.1 } } include { stage: "wide" } }
    layers { name: "p" type: INNER_PRODUCT bottom: "x" top: "p" inner_product_param { num_output: 3 } exclude { stage: "wide" } }
    layers { name: "r" type: RELU bottom: "p" top: "p" include { min_level: 1 } }
    layers { name: "s" type: SOFTMAX_LOSS bottom: "p" bottom: "l" } }`;

  test('reads the older syntax, stages and levels', () => {
    const { graph, learned } = check(older);
    expect(graph.nodes.map(({ className }) => className)).toEqual(['InputLayer', 'Reshape', 'Dense', 'Activation']);
    expect(learned[0].parameters[1].shape).toEqual([7]);
    expect(learned[0].layer.multipliers[1]).toEqual({ learningRate: 2, weightDecay: 0 });
  });

  // FUZZ_RUNS=200000 makes a long run of it.
  test('fuzzing gives only errors that name a line', () => {
    const layers = readFileSync(new URL('../fixtures/caffe/every-layer.prototxt', import.meta.url), 'utf8').split('\n');
    const seeds = [
      older,
      ...layers
        .slice(2)
        .map((line) => `${layers[1]}\n${on('ReLU', '').replaceAll('"y"', '"left"').replace('"x"', '"data"')}\n${line}`),
    ];
    const tokensOf = (text: string) => text.match(/"[^"]*"|[\w.-]+|\S/g)!;
    const words = [
      ...new Set(seeds.flatMap(tokensOf)),
      '0',
      '-1',
      '99999999999',
      '1e999',
      'nan',
      '""',
      '"__proto__"',
      '[',
      ']',
    ];
    const token = fc.oneof(
      { weight: 6, arbitrary: fc.constantFrom(...words) },
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    const edit = fc.tuple(
      fc.nat(),
      fc.constantFrom('replace', 'insert', 'remove', 'alike', 'number', 'number', 'number'),
      token,
      fc.nat(),
    );
    const kindOf = (word: string) =>
      word.startsWith('"') ? 'text' : /^[-\d]/.test(word) ? 'number' : /^\w/.test(word) ? 'name' : word;
    const outcomes = { accepted: 0, refused: 0 };
    const property = fc.property(
      fc.constantFrom(...seeds),
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      (seed, edits) => {
        const tokens = tokensOf(seed);
        for (const [place, action, word, pick] of edits) {
          // Other numbers get past the syntax, and so reach the arithmetic on shapes.
          const places = [...tokens.keys()].filter((i) => action !== 'number' || kindOf(tokens[i]) === 'number');
          const at = places[place % places.length];
          const alike =
            action === 'alike' || action === 'number'
              ? words.filter((other) => kindOf(other) === kindOf(tokens[at]))
              : [word];
          tokens.splice(at, action === 'insert' ? 0 : 1, action === 'remove' ? '' : (alike[pick % alike.length] ?? ''));
        }
        try {
          check(tokens.join(' '));
          outcomes.accepted++;
        } catch (error) {
          outcomes.refused++;
          if (!(error instanceof ShoalError && /^net, line \d+: .{10,900}$/s.test(error.message))) throw error;
        }
      },
    );
    fc.assert(property, { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 2500) });
    expect(Math.min(outcomes.accepted, outcomes.refused)).toBeGreaterThan(100);
  }, 600_000);

  test("finds a solver's net from a folder above it, and reads UTF-16", async () => {
    mkdirSync(join(folder, 'examples/toy'), { recursive: true });
    const solver = join(folder, 'examples/toy/solver.prototxt');
    writeFileSync(solver, 'base_lr: 1 lr_policy: "fixed"\nnet: "examples/toy/deploy.prototxt"');
    await expect(importModel(solver)).rejects.toThrow('line 2: cannot find "examples/toy/deploy.prototxt"');
    writeFileSync(join(folder, 'examples/toy/deploy.prototxt'), `\uFEFF${input(3)}${on('TanH', '')}`, 'utf16le');
    expect((await loadCaffe({ net: solver })).tfjs.outputs[0].shape).toEqual([null, 3]);
  });
});

describe('binary files', () => {
  const whole = encodeCaffemodel({ y: [{ shape: [2, 3], values: [1, 2, 3, 4, 5, 6] }] });

  test('the older layout, with four sizes and unpacked doubles, reads the same', () => {
    const double = (value: number) => [0x41, ...new Uint8Array(Float64Array.of(value).buffer)];
    const blob = [0x08, 1, 0x10, 1, 0x18, 1, 0x20, 2, ...double(0.5), ...double(-2)];
    const v1Layer = [0x22, 1, 0x79, 0x28, 14, 0x32, blob.length, ...blob];
    const [{ shape, values }] = decodeWeights(Uint8Array.of(0x12, v1Layer.length, ...v1Layer), 'w').get('y')!;
    expect([shape, [...values]]).toEqual([
      [1, 1, 1, 2],
      [0.5, -2],
    ]);
  });

  test('a file that is cut off anywhere is refused', () => {
    const mean = encodeBlob({ shape: [1, 1, 2, 2], values: [1, 2, 3, 4] });
    for (let end = 0; end < whole.length; end++)
      expect(() => decodeWeights(whole.subarray(0, end), 'w')).toThrow(/damaged, cut off/);
    for (let end = 0; end < mean.length; end++)
      expect(() => decodeMean(mean.subarray(0, end), 'm')).toThrow(/damaged, cut off/);
    expect(() => decodeWeights(Buffer.from('\x89HDF\r\n', 'latin1'), 'w')).toThrow(/HDF5/);
  });

  test("another net's weights are refused", async () => {
    const weights = join(folder, 'other.caffemodel');
    writeFileSync(weights, whole);
    await expect(load(input(3) + on('PReLU', '').replace('name: "y"', 'name: "z"'), { weights })).rejects.toThrow(
      /none of the net's layers. It has: y/,
    );
  });

  test('a transposed InnerProduct has its matrix the other way round', async () => {
    const weights = join(folder, 'y.caffemodel');
    writeFileSync(weights, whole);
    const { tfjs } = await load(
      input(2) + on('InnerProduct', 'inner_product_param { num_output: 3 bias_term: false transpose: true }'),
      { weights },
    );
    expect([...(tfjs.predict(tf.tensor([[1, 10]])) as tf.Tensor).dataSync()]).toEqual([41, 52, 63]);
  });
});

describe('fillers', () => {
  const filled = async (filler: string, seed = 1) =>
    (
      await load(
        input(40, 4, 4) +
          on(
            'Convolution',
            `convolution_param { num_output: 20 kernel_size: 4 bias_term: false weight_filler { ${filler} } }`,
          ),
        { seed },
      )
    ).weights;

  test.each([
    ['type: "uniform" min: 1 max: 3', 2, 1 / 3],
    ['type: "gaussian" mean: 1 std: 0.5', 1, 0.25],
    ['type: "gaussian" sparse: 10', 0, 0.5],
    ['type: "xavier"', 0, 1 / 640],
    ['type: "xavier" variance_norm: FAN_OUT', 0, 1 / 320],
    ['type: "msra" variance_norm: AVERAGE', 0, 2 / 480],
    ['type: "positive_unitball"', 1 / 640, 1 / 3 / 640 ** 2],
  ])('%s', async (filler, mean, variance) => {
    const values = await filled(filler);
    // Four standard errors of 12,800 draws.
    expect(Math.abs(values.reduce((sum, value) => sum + value, 0) / values.length - mean)).toBeLessThan(
      0.04 * Math.sqrt(variance),
    );
    expect(
      Math.abs(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length / variance - 1),
    ).toBeLessThan(0.08);
  });

  test('bilinear interpolates, and the seed decides the random ones', async () => {
    const kernel = await filled('type: "bilinear"');
    expect([0, 1, 5, 15].map((tap) => kernel[tap * 800])).toEqual([1 / 16, 3 / 16, 9 / 16, 1 / 16]);
    const [a, b, c] = [await filled('type: "msra"'), await filled('type: "msra"'), await filled('type: "msra"', 2)];
    expect([relativeError(a, b), relativeError(a, c) > 0.5]).toEqual([0, true]);
  });
});

test("pooling has Caffe's sizes and edges", async () => {
  const axis = fc
    .record({
      size: fc.integer({ min: 4, max: 9 }),
      kernel: fc.integer({ min: 2, max: 4 }),
      stride: fc.integer({ min: 1, max: 3 }),
      pad: fc.nat(2),
    })
    .filter(({ kernel, stride, pad }) => pad < kernel && stride <= kernel);
  const property = fc.asyncProperty(fc.constantFrom('MAX', 'AVE'), axis, axis, async (pool, down, across) => {
    const [rows, columns] = [down, across].map(({ size, kernel, stride, pad }) =>
      Array.from({ length: Math.ceil((size + 2 * pad - kernel) / stride) + 1 }, (_, i) => i * stride - pad)
        .filter((start) => start < size)
        .map((start) => ({
          from: Math.max(start, 0),
          to: Math.min(start + kernel, size),
          span: Math.min(start + kernel, size + pad) - start,
        })),
    );
    const values = seededValues(down.size * across.size, 1).map((value) => value - 1);
    const expected = rows.flatMap((row) =>
      columns.map((column) => {
        const inside = values.filter((_, i) => {
          const [y, x] = [Math.floor(i / across.size), i % across.size];
          return y >= row.from && y < row.to && x >= column.from && x < column.to;
        });
        return pool === 'MAX'
          ? Math.max(...inside)
          : inside.reduce((sum, value) => sum + value) / (row.span * column.span);
      }),
    );
    const settings = (['kernel', 'stride', 'pad'] as const).map(
      (name) => `${name}_h: ${down[name]} ${name}_w: ${across[name]}`,
    );
    const { tfjs } = await load(
      input(1, down.size, across.size) + on('Pooling', `pooling_param { pool: ${pool} ${settings.join(' ')} }`),
    );
    const output = tfjs.predict(tf.tensor(values, [1, down.size, across.size, 1])) as tf.Tensor;
    expect(tfjs.outputs[0].shape).toEqual([null, rows.length, columns.length, 1]);
    expect(relativeError(output.dataSync(), expected)).toBeLessThan(1e-6);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
