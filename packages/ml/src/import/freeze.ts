import { ShoalError } from 'shoal';
import type { tf } from '../compute/index.js';
import { layersWithin } from '../compute/model/training-layers.js';
import { suggestion } from './suggestion.js';

/** Freezes the layers that the patterns name, in nested models too. A `*` stands for any characters. */
export function freeze(model: tf.LayersModel, patterns: readonly string[]): tf.LayersModel {
  const layers = [...layersWithin(model)].filter((layer) => layer !== model && layer.weights.length > 0);
  for (const pattern of patterns) {
    const matcher = new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`);
    const named = layers.filter(({ name }) => matcher.test(name));
    if (named.length === 0) {
      const advice = suggestion(pattern, [...new Set(layers.map(({ name }) => name))]);
      throw new ShoalError('INVALID_ARGUMENT', `The model has no layer '${pattern}' with weights to freeze. ${advice}`);
    }
    for (const layer of named) for (const inner of layersWithin(layer)) inner.trainable = false;
  }
  return model;
}

/** A model function whose models have these layers frozen. */
export function withFrozen(build: () => tf.LayersModel, patterns: readonly string[] = []): () => tf.LayersModel {
  return patterns.length === 0 ? build : () => freeze(build(), patterns);
}
