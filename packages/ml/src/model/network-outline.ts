import { createHash } from 'node:crypto';
import { tf } from '../compute/index.js';
import { traceOutputs } from '../compute/model/outputs.js';
import type { Shape } from './signature.js';

/** What can be learned of a network without data. */
export interface NetworkOutline {
  inputs: Shape[];
  outputs: { shape: Shape; squash: 'softmax' | 'sigmoid' | undefined }[];
  fingerprint: string;
}

/** Stands for a size that the model leaves open, while one row of zeros is passed through it. */
const PROBE_SIZE = 32;

/** Layers are named anew each time that a model is built, so each name is replaced by its place. */
function fingerprintOf(model: tf.LayersModel): string {
  const topology = JSON.stringify(model.getConfig());
  const names = new Map<unknown, number>();
  JSON.parse(topology, (key, value: unknown) => key === 'name' && !names.has(value) && names.set(value, names.size));
  const nameless = JSON.stringify(JSON.parse(topology), (_, value: unknown) => names.get(value) ?? value);
  const hash = createHash('sha256').update(nameless).digest('hex').slice(0, 12);
  return `a network of ${model.layers.length} layers and ${model.countParams()} weights, hash ${hash}`;
}

/** Reads a model's shapes, and runs it once to see whether its outputs are already probabilities. */
export function outlineOf(model: tf.LayersModel): NetworkOutline {
  const inputs = model.inputs.map(({ shape }) => shape.slice(1));
  const squashes = tf.tidy(() => {
    const zeros = inputs.map((shape) => tf.zeros([1, ...shape.map((size) => size ?? PROBE_SIZE)]));
    return traceOutputs(() => [model.call(zeros, { training: false })].flat()).map(({ squash }) => squash ?? '');
  });
  const outputs = model.outputs.map(({ shape }, i) => ({ shape: shape.slice(1), squash: squashes[i] || undefined }));
  return { inputs, outputs: outputs as NetworkOutline['outputs'], fingerprint: fingerprintOf(model) };
}
