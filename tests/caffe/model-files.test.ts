import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, jest, test } from '@jest/globals';
import type { Context } from 'shoal';
import { GroupedConv2D } from 'shoal/layers';
import { loadModel, tf, train, type Model, type TrainOptions } from 'shoal/ml';
import { shareContext, temporaryFolder } from '../support/context.js';
import { jsonOf, SAMPLE, shoal } from '../support/shoal-command.js';

let sc: Context;
shareContext({ slots: 1 }, (context) => (sc = context));
const folder = temporaryFolder();
const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});

const examples = [0, 1, 2, 3].map((i) => ({ features: [i, 1 - i, 1], label: i % 2 }));
const fit = async (options: TrainOptions) =>
  (await train(sc.parallelize(examples), { workers: 1, steps: 3, ...options })).model;
const arraysOf = (model: Model, layer: string) =>
  model.tfjs
    .getLayer(layer)
    .getWeights()
    .flatMap((array) => [...array.dataSync()]);

function network(head = 'head', classes = 2) {
  const input = tf.input({ shape: [3] });
  const body = tf.layers.dense({ name: 'body', units: 4, activation: 'tanh' }).apply(input);
  const outputs = tf.layers.dense({ name: head, units: classes, activation: 'softmax' }).apply(body);
  return tf.model({ inputs: input, outputs: outputs as tf.SymbolicTensor });
}

const saved = join(folder, 'saved');
let trained: Model;
beforeAll(async () => {
  trained = await fit({ model: () => network() });
  await trained.save(saved);
});

let copies = 0;
/** A copy of the saved model, with its JSON edited. */
function edited(edit: (text: string) => string): string {
  const copy = join(folder, `copy-${copies++}`);
  cpSync(saved, copy, { recursive: true });
  writeFileSync(join(copy, 'model.json'), edit(readFileSync(join(copy, 'model.json'), 'utf8')));
  return copy;
}

describe('fine-tuning', () => {
  test.each<[string, () => TrainOptions]>([
    ['a trained model', () => ({ model: trained, freeze: ['body'] })],
    ['a folder', () => ({ model: saved, freeze: ['body'] })],
    [
      'a model.json that freezes a layer',
      () => ({ model: edited((text) => text.replace('"body","trainable":true', '"body","trainable":false')) }),
    ],
    ['a function with a file of weights', () => ({ model: () => network(), weights: saved, freeze: ['b*'] })],
  ])('of %s moves only what is not frozen', async (_, options) => {
    const model = await fit(options());
    expect(arraysOf(model, 'body')).toEqual(arraysOf(trained, 'body'));
    const moves = arraysOf(model, 'head').map((value, i) => Math.abs(value - arraysOf(trained, 'head')[i]));
    // Adam moves a weight by at most about its rate in a step.
    expect([Math.max(...moves) > 0, Math.max(...moves) < 0.004]).toEqual([true, true]);
  });

  test('a new head starts afresh, and an old name with a new shape is refused', async () => {
    const model = await fit({ model: () => network('wider', 5), weights: saved, freeze: ['body'] });
    expect(arraysOf(model, 'body')).toEqual(arraysOf(trained, 'body'));
    expect(warn).toHaveBeenCalledWith(expect.stringContaining('for wider, which start afresh'));
    await expect(fit({ model: () => network('head', 5), weights: saved })).rejects.toThrow(
      /head\/kernel is 4×5, but in .* it is 4×2/,
    );
    await expect(fit({ model: saved, freeze: ['bodi'] })).rejects.toThrow("Did you mean 'body'?");
  });

  test('a model.json without weights starts from the seed', async () => {
    const model = edited((text) => JSON.stringify({ modelTopology: JSON.parse(text).modelTopology }));
    expect((await fit({ model })).weightsSha256).toBe(trained.weightsSha256);
    await expect(loadModel(model)).rejects.toThrow('it has no weights');
  });
});

describe('a model file is refused', () => {
  test.each<[string, (text: string) => string]>([
    ['it is damaged, cut off or not JSON', (text) => text.slice(0, 500)],
    [
      'format version 2, and this Shoal reads version 1. It needs a newer Shoal',
      (text) => text.replace('"version":1', '"version":2'),
    ],
    ['its layer head takes an input that no layer gives', (text) => text.replace('[[["body"', '[[["nobody"')],
    ['TensorFlow.js has no Lambda, which its layer body is', (text) => text.replace('"Dense"', '"Lambda"')],
    [
      'negative_slope: 0.1 is not supported',
      (text) => text.replace('"Dense","config":{', '"ReLU","config":{"negative_slope":0.1,'),
    ],
    ['it is a graph model', (text) => text.replace('layers-model', 'graph-model')],
    ['its metadata is damaged', (text) => text.replace('"signature"', '"signatur"')],
    ['it is not a TensorFlow.js model', () => '[]'],
  ])('with "%s"', async (message, edit) => {
    await expect(loadModel(edited(edit))).rejects.toThrow(message);
  });

  test('if its weights are changed, cut off or missing', async () => {
    const copy = edited((text) => text);
    const weights = join(
      copy,
      readdirSync(copy).find((name) => name.endsWith('.bin'))!,
    );
    writeFileSync(weights, readFileSync(weights).fill(7, 8, 9));
    await expect(loadModel(copy)).rejects.toThrow('its weight file is damaged');
    truncateSync(weights, 40);
    await expect(loadModel(copy)).rejects.toThrow(/cut off: .* has 40 bytes, not 104/);
    rmSync(weights);
    await expect(loadModel(copy)).rejects.toThrow(/its weight file .* is missing/);
  });
});

test('a model that needs shoal/layers says so when it is saved, and in its metadata', async () => {
  const model = await fit({
    model: () =>
      tf.sequential({
        layers: [
          tf.layers.reshape({ inputShape: [3], targetShape: [1, 1, 3] }),
          new GroupedConv2D({ filters: 3, groups: 3, kernelSize: 1 }),
          tf.layers.flatten(),
        ],
      }),
  });
  await model.save(join(folder, 'grouped'));
  expect(warn).toHaveBeenCalledWith(expect.stringMatching(/lacks: GroupedConv2D.*import 'shoal\/layers'/));
  const { userDefinedMetadata } = JSON.parse(readFileSync(join(folder, 'grouped/model.json'), 'utf8'));
  expect(userDefinedMetadata.shoal.requires).toEqual({ import: 'shoal/layers', layers: ['GroupedConv2D'] });
  expect((await loadModel(join(folder, 'grouped'))).weights).toEqual(model.weights);
});

test('shoal train takes a TypeScript module, which is told the shape of the data', async () => {
  const file = join(folder, 'model.ts');
  writeFileSync(
    file,
    `import { tf, type ModelHints } from 'shoal/ml';
     export default ({ shape, classes }: ModelHints) =>
       tf.sequential({ layers: [tf.layers.flatten({ inputShape: shape }), tf.layers.dense({ units: classes! })] });`,
  );
  const result = jsonOf<{ weightCount: number; test: { accuracy: number } }>(
    await shoal('train', SAMPLE, '--model', file, '--steps', '100', '--slots', '1', '--json'),
  );
  expect(result.weightCount).toBe(7850);
  expect(result.test.accuracy).toBeGreaterThan(0.5);
});
