// Small Caffe nets as files, and a context to train them on.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, jest } from '@jest/globals';
import type { Context } from 'shoal';
import { tf, train, type Example, type Model, type TrainOptions } from 'shoal/ml';
import { shareContext, temporaryFolder } from '../support/context.js';

export let sc: Context;
shareContext({ slots: 1 }, (context) => (sc = context));
export const folder = temporaryFolder();
export const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
beforeEach(() => void warn.mockClear());

let files = 0;
export function file(contents: string | Uint8Array, extension = 'prototxt'): string {
  const path = join(folder, `${files++}.${extension}`);
  writeFileSync(path, contents);
  return path;
}

export const data = (batch: number, transform = '', tops = 'top: "label"') =>
  `layer { name: "data" type: "Data" top: "data" ${tops} data_param { batch_size: ${batch} } transform_param { ${transform} } }`;
export const layer = (name: string, type: string, bottoms: string, rest = '') =>
  `layer { name: "${name}" type: "${type}" ${bottoms.replace(/\w+/g, 'bottom: "$&"')} top: "${name}" ${rest} }`;
export const product = (name: string, bottom: string, outputs: number, rest = '') =>
  layer(
    name,
    'InnerProduct',
    bottom,
    `inner_product_param { num_output: ${outputs} weight_filler { type: "xavier" } } ${rest}`,
  );
export const ONE_STEP = 'base_lr: 1 lr_policy: "fixed" max_iter: 1';
export const solver = (settings: string, ...layers: string[]) => file(`${settings} net_param { ${layers.join('\n')} }`);

export async function fit(examples: Example[], model: TrainOptions['model'], options: Partial<TrainOptions> = {}) {
  return train(sc.parallelize(examples, 1), { model, workers: 1, shuffle: false, ...options });
}

export const predict = (model: Model, values: ArrayLike<number>) =>
  [
    model.tfjs.predict(
      tf.tensor(Float32Array.from(values)).reshape([-1, ...(model.tfjs.inputs[0].shape.slice(1) as number[])]),
    ),
  ]
    .flat()
    .map((output) => output.dataSync());
