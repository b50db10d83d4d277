// What a Caffe net takes from its data layer, and from a file of weights.
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { importModel, loadModel, normalise, periodicAveraging } from 'shoal/ml';
import { encodeBlob, encodeCaffemodel, relativeError, seededValues } from '../support/caffe.js';
import { sc, folder, warn, file, data, layer, product, ONE_STEP, solver, fit, predict } from './small-nets.js';

describe('data layers', () => {
  const pixels = Uint8Array.from({ length: 48 }, (_, i) => 5 * i);
  const mean = seededValues(48, 3, 50);
  const image = normalise({ features: pixels, label: new Float32Array(12) });
  const identity = (transform: string) => [
    data(1, transform),
    layer('same', 'Scale', 'data'),
    layer('loss', 'EuclideanLoss', 'same label'),
  ];
  const still = 'base_lr: 0 lr_policy: "fixed" max_iter: 1';
  const options = { inputShape: [4, 4, 3] };

  test('crop, mean, scale and BGR are the same on the executors and in the saved model', async () => {
    const meanFile = file(encodeBlob({ shape: [1, 3, 4, 4], values: mean }), 'binaryproto');
    const net = solver(still, ...identity(`crop_size: 2 mirror: true scale: 0.5 mean_file: "${meanFile}"`));
    const { model } = await fit([image], await importModel(net, { channelOrder: 'bgr' }));
    const expected = [5, 6, 9, 10].flatMap((pixel) =>
      [0, 1, 2].map((c) => (pixels[pixel * 3 + 2 - c] - mean[c * 16 + pixel]) * 0.5),
    );
    const [{ scores }] = await model.predict(sc.parallelize([image])).collect();
    expect(relativeError(scores, expected)).toBeLessThan(1e-6);
    await model.save(join(folder, 'cropped'));
    const [saved] = predict(
      await loadModel(join(folder, 'cropped')),
      Float32Array.from(pixels, (value) => value / 255),
    );
    expect(relativeError(saved, expected)).toBeLessThan(1e-6);
  });

  test('training sees every crop, mirrored and not', async () => {
    const first = layer('first', 'InnerProduct', 'data', 'inner_product_param { num_output: 1 bias_term: false }');
    const weights = file(encodeCaffemodel({ first: [{ shape: [1, 4], values: [1, 100, 0, 0] }] }), 'caffemodel');
    const net = solver(
      still,
      data(1, 'crop_size: 2 mirror: true'),
      first,
      layer('loss', 'EuclideanLoss', 'first label'),
    );
    const { history } = await fit(
      [{ features: [1, 2, 3, 4, 5, 6, 7, 8, 9], label: 0 }],
      await importModel(net, { inputShape: [3, 3, 1] }),
      {
        weights,
        steps: 40,
        strategy: periodicAveraging({ period: 1 }),
      },
    );
    const seen = new Set(history.map(({ loss }) => Math.round(Math.sqrt(2 * loss))));
    expect(seen).toEqual(new Set([201, 102, 302, 203, 504, 405, 605, 506]));
  });

  test('a mean file that is missing is named, and computed from the data', async () => {
    const net = solver(still, ...identity('crop_size: 2 mean_file: "nowhere/mean.binaryproto"'));
    const black = normalise({ ...image, features: new Uint8Array(48) });
    const { model } = await fit([image, black], await importModel(net, options));
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(/line 1: cannot find the mean_file "nowhere/));
    expect(predict(model, new Float32Array(48))[0][0]).toBeCloseTo(-pixels[15] / 2, 3);
  });

  test('phases that differ in more than one model can hold are refused', async () => {
    const [source, ...rest] = identity('scale: 2');
    const only = (phase: string, text: string) => text.replace(/}$/, `include { phase: ${phase} } }`);
    const otherScale = solver(still, only('TRAIN', source), only('TEST', data(1, 'scale: 3')), ...rest);
    await expect(fit([image], otherScale)).rejects.toThrow(/line 2: .* must have the same scale, mean and crop/);
    const extra = only('TEST', 'layer { name: "relu" type: "ReLU" bottom: "same" top: "same" }');
    await expect(fit([image], solver(still, source, rest[0], extra, rest[1]))).rejects.toThrow(
      /line 4: .* TRAIN phase does not compute/,
    );
  });
});

test('fine-tuning takes weights by name, keeps frozen layers, and says which layers are new', async () => {
  const body = { shape: [2, 2], values: [1, 2, 3, 4] };
  const weights = file(
    encodeCaffemodel({ body: [body, { shape: [1, 1, 1, 2], values: [5, 6] }], old: [body] }),
    'caffemodel',
  );
  const net = (outputs: number, rest = '') =>
    solver(
      ONE_STEP,
      data(1),
      product('body', 'data', outputs, rest),
      product('head', 'body', 1),
      layer('loss', 'EuclideanLoss', 'head label'),
    );
  const examples = [{ features: [1, -1], label: 1 }];
  for (const [path, freeze] of [[net(2, 'param { lr_mult: 0 } param { lr_mult: 0 }')], [net(2), ['bo*']]] as const) {
    const { model } = await fit(examples, path, { weights, freeze });
    expect([...model.weights.subarray(0, 6)]).toEqual([1, 3, 2, 4, 5, 6]);
    expect(model.weights.at(-1)).not.toBe(0);
  }
  expect(warn).toHaveBeenCalledWith(expect.stringMatching(/no weights in .* for head, which start from their fillers/));
  await expect(fit(examples, net(3), { weights })).rejects.toThrow(
    /line 2: .*"body" needs arrays of 3×2 and 3, but .* has 2×2 and 2/,
  );
});
