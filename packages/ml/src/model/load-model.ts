import { ShoalError } from 'shoal';
import { getWeights, tf } from '../compute/index.js';
import type { Loss } from '../compute/replica.js';
import { savedLinearArchitecture } from '../linear/linear-model.js';
import { checkOptions } from '../check-options.js';
import { NO_DATA } from '../rows/summary.js';
import { readModelFiles } from './model-files.js';
import { Model } from './model.js';
import { networkFamily, networkRules, type NetworkOptions } from './network.js';

/** How a saved model is to run. A loss that was a function is not saved; give it again to evaluate with it. */
export type LoadModelOptions = Pick<NetworkOptions, 'backend' | 'loss'>;

/** Builds a model from what its `getConfig` gave. */
export function modelFromConfig(sequential: boolean, json: string): tf.LayersModel {
  const config = JSON.parse(json) as tf.serialization.ConfigDict;
  const model = sequential
    ? tf.Sequential.fromConfig(tf.Sequential, config)
    : tf.LayersModel.fromConfig(tf.LayersModel, config);
  return model as tf.LayersModel;
}

/** A model function that makes the same layers as `model` has, without its weights. */
export function copierOf(model: tf.LayersModel): () => tf.LayersModel {
  const sequential = model instanceof tf.Sequential;
  const config = JSON.stringify(model.getConfig());
  return () => modelFromConfig(sequential, config);
}

/** Opens a folder that `model.save` wrote, or any TensorFlow.js layers `model.json` with weights. */
export async function loadModel(path: string, options: LoadModelOptions = {}): Promise<Model> {
  checkOptions('loadModel', options, { backend: networkRules.backend, loss: networkRules.loss });
  const { tfjs, metadata } = await readModelFiles(path);
  const weights = getWeights(tfjs);
  const model = copierOf(tfjs);
  tfjs.dispose();
  if (metadata?.family === 'linear') return new Model(savedLinearArchitecture(metadata), weights, metadata.description);
  if (metadata && metadata.family !== 'network') {
    throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}: this Shoal has no '${metadata.family}' models.`);
  }

  const family = await networkFamily({
    model,
    loss: options.loss ?? (metadata?.loss as Loss[] | undefined),
    lossWeights: metadata?.lossWeights as number[] | undefined,
    ignoreLabel: metadata?.signature.ignoreLabel,
    optimizer: { name: 'sgd' },
    backend: options.backend,
  });
  return new Model(family.architectureFor(NO_DATA, undefined, metadata?.signature), weights, metadata?.description);
}
