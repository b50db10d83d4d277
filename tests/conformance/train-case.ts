import { type Loss, type Replica, type ReplicaOptions, tf } from '../../packages/ml/dist/compute/index.js';
import { LocalResponseNormalization } from '../../packages/ml/dist/layers/local-response-normalization.js';
import type { Case, LayerSpec, Observation } from './cases.js';
import { Custom, LOSSES } from './custom.js';
import { column, initialWeights, sketch } from './seeded.js';

const FACTORIES = {
  ...tf.layers,
  custom: (args: never) => new Custom(args),
  localResponseNormalization: (args: never) => new LocalResponseNormalization(args),
} as unknown as Record<string, (args: object) => tf.layers.Layer>;

function layerOf({ type, ...settings }: LayerSpec): tf.layers.Layer {
  for (const [key, value] of Object.entries(settings)) {
    if (key === 'layer') settings[key] = layerOf(value as LayerSpec);
    if (key.endsWith('Regularizer')) settings[key] = tf.regularizers.l1l2(value as object);
  }
  return FACTORIES[type](settings);
}

function modelOf({ inputs, layers, outputs }: Case): tf.LayersModel {
  const values = inputs.map(({ shape }) => tf.input({ shape }));
  for (const spec of layers) {
    const layer =
      spec.type === 'again' ? values[spec.of as number].sourceLayer : layerOf({ ...spec, name: `v${values.length}` });
    const sources = (spec.from ?? [-1]).map((i) => values.at(i)!);
    values.push(layer.apply(sources.length > 1 ? sources : sources[0]) as tf.SymbolicTensor);
  }
  return tf.model({ inputs: values.slice(0, inputs.length), outputs: (outputs ?? [-1]).map((i) => values.at(i)!) });
}

export function optionsOf(example: Case): Omit<ReplicaOptions, 'backend'> {
  const { loss, lossWeights, ignoreLabel, optimizer } = example;
  const lossOf = (name: string): Loss => LOSSES[name] ?? (name as Loss);
  const model = (): tf.LayersModel => modelOf(example);
  return { model, loss: Array.isArray(loss) ? loss.map(lossOf) : lossOf(loss), lossWeights, ignoreLabel, optimizer };
}

/** Does to a replica what pytorch/generate.py does to its model. */
export function trainCase(example: Case, replica: Replica): Observation {
  const { layout, weights } = replica;
  const keys = layout.map(({ layer }, i) => `${layer}/${i - layout.findIndex((entry) => entry.layer === layer)}`);
  const sketches = (flat: Float32Array): Record<string, number[]> =>
    Object.fromEntries(layout.map(({ offset, size }, i) => [keys[i], sketch(flat.subarray(offset, offset + size))]));
  layout.forEach((entry, i) => weights.set(initialWeights(keys[i], entry), entry.offset));
  replica.optimizerState.fill(0);
  const start = weights.slice();
  const inputs = example.inputs.map((spec, i) => column(`input ${i}`, spec));
  const labels = example.labels.map((spec, i) => column(`label ${i}`, spec));

  let gradients = {};
  const losses = example.batches.map((rows, step) => {
    const loss = replica.computeGradients({ inputs, labels, rows: Int32Array.from(rows) }, step);
    if (step === 0) gradients = sketches(replica.gradients);
    replica.applyGradients(step);
    return loss;
  });
  const { outputs, loss } = replica.forward({ inputs, labels, rows: Int32Array.from(example.batches[0]) });
  return {
    losses: [...losses, loss],
    norms: Object.fromEntries(Object.entries(sketches(start)).map(([key, [norm]]) => [key, norm])),
    gradients,
    changes: sketches(weights.map((weight, i) => weight - start[i])),
    outputs: Object.fromEntries(outputs.map((output, i) => [i, sketch(output)])),
  };
}
