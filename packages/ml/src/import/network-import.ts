import { ShoalError } from 'shoal';
import { getWeights, layoutOf, type tf } from '../compute/index.js';
import { viewOf } from '../compute/model/weights.js';
import type { WeightEntry } from '../compute/replica.js';
import { readModelFiles } from '../model/model-files.js';
import { networkFamily, type NetworkOptions } from '../model/network.js';
import { showShape, type Signature } from '../model/signature.js';
import { withFrozen } from './freeze.js';
import type { Importer } from './importer.js';

/** Flat weights with their layout. */
export interface Weights {
  layout: readonly WeightEntry[];
  values: Float32Array;
}

/** A TensorFlow.js model to train. */
export interface Network extends Pick<NetworkOptions, 'model' | 'loss' | 'lossWeights'> {
  /** To start from, in place of the layers' initializers. */
  weights?: Weights;
  /** How it read its labels in an earlier run. */
  signature?: Signature;
}

/** A copy of a model's weights. */
export const weightsOf = (model: tf.LayersModel): Weights => ({ layout: layoutOf(model), values: getWeights(model) });

/**
 * Copies weights by position if the two models have arrays of the same shapes, since unnamed layers get new names each
 * time. Otherwise they go by name, and the layers that are left keep their first weights, as a new head should.
 */
function copyWeights(from: Weights, into: Weights, file: string): void {
  const shapesOf = ({ layout }: Weights): string => layout.map(({ shape }) => shape.join()).join(' ');
  if (shapesOf(from) === shapesOf(into)) return into.values.set(from.values);
  const fresh = new Set<string>();
  for (const entry of into.layout) {
    const source = from.layout.find(({ layer, name }) => layer === entry.layer && name === entry.name);
    if (!source) fresh.add(entry.layer);
    else if (source.shape.join() === entry.shape.join()) into.values.set(viewOf(from.values, source), entry.offset);
    else {
      const sizes = `${entry.layer}/${entry.name} is ${showShape(entry.shape)}, but in ${file} it is ${showShape(source.shape)}`;
      throw new ShoalError('BAD_INPUT', `The model's ${sizes}. To train the layer afresh, give it another name.`);
    }
  }
  if (into.layout.every(({ layer }) => fresh.has(layer))) {
    const names = [...new Set(from.layout.map(({ layer }) => layer))].slice(0, 10).join(', ');
    throw new ShoalError('BAD_INPUT', `${file} has weights for none of the model's layers. It has: ${names}.`);
  }
  if (fresh.size > 0)
    console.warn(`warning: There are no weights in ${file} for ${[...fresh].join(', ')}, which start afresh.`);
}

async function readWeights(file: string): Promise<Weights> {
  if (file.endsWith('.caffemodel'))
    throw new ShoalError('INVALID_ARGUMENT', `${file} holds Caffe's weights, so the model must be a prototxt.`);
  const { tfjs } = await readModelFiles(file);
  const weights = weightsOf(tfjs);
  tfjs.dispose();
  return weights;
}

/** Trains the network that `describe` gives once the options are known. */
export function networkImporter(
  describe: (options: Parameters<Importer['architectureFor']>[1]) => Network | Promise<Network>,
): Importer {
  return {
    async architectureFor(data, options) {
      const network = await describe(options);
      const file = options.weights;
      const given = file === undefined ? undefined : await readWeights(file);
      const { labelIndexes, ignoreLabel } = network.signature ?? {};
      const family = await networkFamily({
        ...options,
        model: withFrozen(network.model, options.freeze),
        loss: options.loss ?? network.loss,
        lossWeights: options.lossWeights ?? (options.loss ? undefined : network.lossWeights),
        ignoreLabel: options.ignoreLabel ?? options.description?.ignoreLabel ?? ignoreLabel,
      });
      const architecture = family.architectureFor(data, undefined, labelIndexes && network.signature);
      const { layout } = architecture.network!;
      if (!layout.some(({ trainable }) => trainable))
        throw new ShoalError('INVALID_ARGUMENT', 'Every layer of the model is frozen, so there is nothing to train.');
      return {
        ...architecture,
        async initialWeights(seed) {
          const values = await architecture.initialWeights(seed);
          if (network.weights) values.set(network.weights.values);
          if (given) copyWeights(given, { layout, values }, file!);
          return values;
        },
      };
    },
  };
}
