// Training against Caffe's formulas, written out here as its documentation gives them.
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { importModel, loadCaffe, loadModel, tf } from 'shoal/ml';
import { relativeError, seededValues } from '../support/caffe.js';
import { sc, folder, warn, data, layer, product, ONE_STEP, solver, fit, predict } from './small-nets.js';

describe('solvers', () => {
  type Rule = (g: number, rate: number, state: { h: number; v: number }, t: number) => number;
  const sgd: Rule = (g, rate, s) => (s.h = 0.9 * s.h + rate * g);
  const delta = 0.01;
  const cases: [string, Rule, (iteration: number) => number][] = [
    ['momentum: 0.9 lr_policy: "step" gamma: 0.5 stepsize: 2', sgd, (i) => 0.5 ** Math.floor(i / 2)],
    ['momentum: 0.9 lr_policy: "fixed" regularization_type: "L1" clip_gradients: 0.5 iter_size: 2', sgd, () => 1],
    [
      'type: "Nesterov" momentum: 0.9 lr_policy: "multistep" gamma: 0.3 stepvalue: [1, 4]',
      (g, rate, s, t) => -0.9 * s.h + 1.9 * sgd(g, rate, s, t),
      (i) => (i < 1 ? 1 : i < 4 ? 0.3 : 0.09),
    ],
    [
      'solver_type: ADAGRAD lr_policy: "exp" gamma: 0.8',
      (g, rate, s) => (rate * g) / (Math.sqrt((s.h += g * g)) + delta),
      (i) => 0.8 ** i,
    ],
    [
      'type: "RMSProp" rms_decay: 0.7 lr_policy: "inv" gamma: 0.5 power: 0.75',
      (g, rate, s) => (rate * g) / (Math.sqrt((s.h = 0.7 * s.h + 0.3 * g * g)) + delta),
      (i) => (1 + 0.5 * i) ** -0.75,
    ],
    [
      'type: "AdaDelta" momentum: 0.8 lr_policy: "poly" power: 2',
      (g, rate, s) => {
        const step = g * Math.sqrt((s.v + delta) / ((s.h = 0.8 * s.h + 0.2 * g * g) + delta));
        s.v = 0.8 * s.v + 0.2 * step * step;
        return rate * step;
      },
      (i) => (1 - i / 6) ** 2,
    ],
    [
      'type: "Adam" momentum: 0.8 momentum2: 0.9 lr_policy: "sigmoid" gamma: -1 stepsize: 3',
      (g, rate, s, t) =>
        (((rate * Math.sqrt(1 - 0.9 ** t)) / (1 - 0.8 ** t)) * (s.h = 0.8 * s.h + 0.2 * g)) /
        (Math.sqrt((s.v = 0.9 * s.v + 0.1 * g * g)) + delta),
      (i) => 1 / (1 + Math.exp(i - 3)),
    ],
  ];
  const points = [
    [1, 2],
    [-2, 1],
    [0.5, 3],
    [3, -1],
  ];
  const examples = points.map(([x, y]) => ({ features: [x], label: y }));
  const line = (batch: number) => [
    data(batch),
    layer(
      'line',
      'InnerProduct',
      'data',
      `param { decay_mult: 3 } param { lr_mult: 2 decay_mult: 0 }
       inner_product_param { num_output: 1 weight_filler { value: 0.7 } bias_filler { value: -0.2 } }`,
    ),
    layer('loss', 'EuclideanLoss', 'line label'),
  ];

  test.each(cases)('%s', async (settings, rule, factor) => {
    const unusual = settings.includes('L1');
    const weights = [0.7, -0.2];
    const states = weights.map(() => ({ h: 0, v: 0 }));
    for (let i = 0; i < 6; i++) {
      const errors = points.map(([x, y]) => weights[0] * x + weights[1] - y);
      let g = [0, 1].map((k) => errors.reduce((sum, error, row) => sum + (error * (k ? 1 : points[row][0])) / 4, 0));
      if (unusual) g = g.map((value) => value * Math.min(1, 0.5 / (2 * Math.hypot(...g))));
      g[0] += 0.1 * 3 * (unusual ? Math.sign(weights[0]) : weights[0]);
      g.forEach((value, k) => (weights[k] -= rule(value, 0.05 * factor(i) * (k + 1), states[k], i + 1)));
    }
    const common = `base_lr: 0.05 weight_decay: 0.1 max_iter: 6 delta: ${delta}`;
    const { model } = await fit(examples, solver(`${common} ${settings}`, ...line(unusual ? 2 : 4)));
    expect(relativeError(model.weights, weights)).toBeLessThan(1e-5);
  });

  test("the user's options overrule the solver's, and the settings that have no effect are named", async () => {
    const path = solver('base_lr: 9 lr_policy: "fixed" max_iter: 50\nrandom_seed: 7\nsnapshot: 10', ...line(4));
    const { model, summary } = await fit(examples, path, { optimizer: { learningRate: 0 }, epochs: 2 });
    expect([...model.weights]).toEqual([0.7, -0.2].map(Math.fround));
    expect(summary).toMatchObject({ batchSize: 4, seed: 7, epochs: 2 });
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('snapshot (line 3)'));
  });
});

describe('losses', () => {
  // Two examples, each of two positions with three classes.
  const scores = [...seededValues(12, 1, 2)];
  const rows = [0, 3, 6, 9].map((at) => scores.slice(at, at + 3));
  const sum = (values: number[]) => values.reduce((total, value) => total + value);
  const classes = [2, 0, 1, 1];
  const entropy = rows.map((row, i) => Math.log(sum(row.map(Math.exp))) - row[classes[i]]);
  const flags = scores.map((_, i) => i % 2);
  const binary = scores.map((z, i) => Math.log(1 + Math.exp(z)) - z * flags[i]);
  const margins = rows.flatMap((row, i) => row.map((z, k) => Math.max(0, 1 + (k === classes[i] ? -z : z))));

  test.each<[string, string, number[], number]>([
    ['SoftmaxWithLoss', 'loss_weight: 0.5', classes, sum(entropy) / 8],
    ['SoftmaxWithLoss', 'loss_param { ignore_label: 2 }', classes, sum(entropy.slice(1)) / 3],
    ['SoftmaxWithLoss', 'loss_param { normalize: false }', classes, sum(entropy) / 2],
    [
      'SoftmaxWithLoss',
      'loss_param { normalize: false ignore_label: 255 }',
      classes.with(0, 255),
      sum(entropy.slice(1)) / 2,
    ],
    ['SoftmaxWithLoss', 'loss_param { normalization: FULL ignore_label: 2 }', classes, sum(entropy.slice(1)) / 4],
    ['SoftmaxWithLoss', 'loss_param { normalization: NONE }', classes, sum(entropy)],
    ['SigmoidCrossEntropyLoss', '', flags, sum(binary) / 2],
    [
      'SigmoidCrossEntropyLoss',
      'loss_param { normalization: VALID ignore_label: 9 }',
      flags.with(0, 9),
      sum(binary.slice(1)) / 11,
    ],
    ['EuclideanLoss', '', flags, sum(scores.map((z, i) => (z - flags[i]) ** 2)) / 4],
    ['HingeLoss', '', classes, sum(margins) / 2],
    ['HingeLoss', 'hinge_loss_param { norm: L2 }', classes, sum(margins.map((margin) => margin ** 2)) / 2],
    ['MultinomialLogisticLoss', '', classes, sum(entropy) / 4],
  ])('%s %s', async (type, settings, labels, expected) => {
    const halves = (values: number[]) => [values.slice(0, values.length / 2), values.slice(values.length / 2)];
    const examples = halves(scores).map((features, i) => ({ features, label: Float32Array.from(halves(labels)[i]) }));
    const last = layer(
      'last',
      type.startsWith('Multi') ? 'Softmax' : 'Dropout',
      'same',
      type.startsWith('Multi') ? '' : 'dropout_param { dropout_ratio: 0 }',
    );
    const net = solver(
      ONE_STEP,
      data(2),
      layer('same', 'Scale', 'data'),
      last,
      layer('loss', type, 'last label', settings),
    );
    const { history, model } = await fit(examples, await importModel(net, { inputShape: [1, 2, 3] }));
    expect(history[0].loss).toBeCloseTo(expected, 5);
    expect([...model.weights]).not.toContain(1);
  });

  test('weighted losses share a label, the heaviest leads, and the saved model scores the same', async () => {
    const examples = rows.map((features, i) => ({ features, label: classes[i] }));
    const net = solver(
      'base_lr: 0 lr_policy: "fixed" max_iter: 1',
      data(4),
      layer('same', 'Scale', 'data'),
      layer('main', 'SoftmaxWithLoss', 'same label'),
      layer('zero', 'Scale', 'data', 'scale_param { filler { value: 0 } }'),
      layer('aside', 'SoftmaxWithLoss', 'zero label', 'loss_weight: 0.3'),
    );
    const { history, model } = await fit(examples, net);
    const expected = sum(entropy) / 4 + 0.3 * Math.log(3);
    expect(history[0].loss).toBeCloseTo(expected, 5);
    expect(model.tfjs.outputNames).toEqual(['main', 'aside']);
    await model.save(join(folder, 'two'));
    expect((await (await loadModel(join(folder, 'two'))).evaluate(sc.parallelize(examples))).loss).toBeCloseTo(
      expected,
      5,
    );
  });
});

test('a step through the layers that are not stock follows the finite differences of the loss', async () => {
  const filled = 'weight_filler { type: "msra" }';
  const net = solver(
    ONE_STEP,
    data(1),
    layer(
      'a',
      'Convolution',
      'data',
      `convolution_param { num_output: 4 kernel_size: 2 dilation: 2 pad: 1 group: 2 ${filled} }`,
    ),
    layer('b', 'LRN', 'a', 'lrn_param { local_size: 3 norm_region: WITHIN_CHANNEL }'),
    layer('c', 'Pooling', 'b', 'pooling_param { pool: AVE kernel_size: 3 stride: 2 pad: 1 }'),
    layer('d', 'LRN', 'c', 'lrn_param { local_size: 3 }'),
    layer(
      'e',
      'Deconvolution',
      'd',
      `convolution_param { num_output: 2 kernel_size: 3 stride: 2 pad: 1 group: 2 ${filled} }`,
    ),
    layer('f', 'Pooling', 'e', 'pooling_param { pool: MAX kernel_size: 4 stride: 2 pad: 2 }'),
    layer('g', 'PReLU', 'f'),
    product('h', 'g', 1),
    layer('loss', 'EuclideanLoss', 'h label'),
  );
  const features = seededValues(72, 2);
  const start = await loadCaffe({ net, inputShape: [6, 6, 2] });
  const { model } = await fit([{ features, label: 2 }], start);

  const arrays = start.tfjs.getWeights().map((array) => array.clone());
  const lossWith = (index: number, change: Float32Array, by: number) => {
    start.tfjs.setWeights(arrays.with(index, arrays[index].add(tf.tensor(change, arrays[index].shape).mul(by))));
    return (predict(start, features)[0][0] - 2) ** 2 / 2;
  };
  const [measured, stepped] = [[], []] as number[][];
  model.tfjs.getWeights().forEach((after, index) => {
    const direction = seededValues(after.size, index);
    measured.push((lossWith(index, direction, 1e-3) - lossWith(index, direction, -1e-3)) / 2e-3);
    stepped.push(arrays[index].sub(after).flatten().dot(direction).dataSync()[0]);
  });
  expect(measured).toHaveLength(7);
  expect(relativeError(stepped, measured)).toBeLessThan(2e-3);
});

test("BatchNorm keeps Caffe's averages, which a stock layer then uses", async () => {
  const values = [1, 3, 10, 20];
  const net = solver(
    'base_lr: 0 lr_policy: "fixed" max_iter: 2',
    data(2),
    layer('norm', 'BatchNorm', 'data', 'batch_norm_param { moving_average_fraction: 0.5 } param { lr_mult: 0 }'),
    layer('scale', 'Scale', 'norm'),
    layer('loss', 'EuclideanLoss', 'scale label'),
  );
  const { model, history } = await fit(
    values.map((value) => ({ features: [value], label: 0 })),
    net,
  );
  expect(history[0].loss).toBeCloseTo(0.5, 4);
  const [mean, variance] = [(0.5 * 2 + 15) / 1.5, (0.5 * 2 + 50) / 1.5];
  expect(
    relativeError(
      predict(model, values)[0],
      values.map((value) => (value - mean) / Math.sqrt(variance + 1e-5)),
    ),
  ).toBeLessThan(1e-6);
  expect(model.tfjs.getLayer('norm').getClassName()).toBe('BatchNormalization');
});
