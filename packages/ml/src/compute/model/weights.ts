import * as tf from '@tensorflow/tfjs-core';
import type { layers, LayersModel, LayerVariable } from '@tensorflow/tfjs-layers';
import { ShoalError } from 'shoal';
import type { WeightEntry } from '../replica.js';
import { buildModel } from './initializers.js';

/** An array of a model and its place in the flat weights. */
export interface Parameter extends WeightEntry {
  variable: LayerVariable;
}

function leavesOf(layer: layers.Layer): layers.Layer[] {
  const inner = (layer as Partial<LayersModel>).layers;
  return Array.isArray(inner) ? inner.flatMap(leavesOf) : [layer];
}

/** A model's arrays layer by layer, so that freezing a layer moves nothing. A shared array stands once. */
export function parametersOf(model: LayersModel): Parameter[] {
  const trained = new Set(model.trainableWeights);
  const parameters = new Map<LayerVariable, Parameter>();
  let offset = 0;
  for (const layer of leavesOf(model)) {
    for (const variable of layer.weights) {
      if (parameters.has(variable)) continue;
      const path = variable.originalName.split('/');
      const name = path.slice(path.lastIndexOf(layer.name, -2) + 1 || -1).join('/');
      const { shape, size } = variable.read();
      parameters.set(variable, {
        layer: layer.name,
        name,
        shape,
        offset,
        size,
        trainable: trained.has(variable),
        variable,
      });
      offset += size;
    }
  }
  return [...parameters.values()];
}

/** Where each of a model's arrays lies in its flat weights. */
export function layoutOf(model: LayersModel): WeightEntry[] {
  return parametersOf(model).map(({ layer, name, shape, offset, size, trainable }) => ({
    layer,
    name,
    shape,
    offset,
    size,
    trainable,
  }));
}

/** The length of the flat weights. */
export function sizeOf(layout: readonly WeightEntry[]): number {
  return layout.reduce((sum, { size }) => sum + size, 0);
}

/** One array's part of the flat weights or gradients, without a copy. */
export function viewOf(flat: Float32Array, { offset, size }: WeightEntry): Float32Array {
  return flat.subarray(offset, offset + size);
}

/** Points a variable at the given values, without the constraint that `LayerVariable.write` would apply. */
export function assign({ variable }: Parameter, values: tf.Tensor): void {
  const target = variable.read() as tf.Variable;
  target.assign(values.dtype === target.dtype ? values : tf.cast(values, target.dtype));
}

/** A copy of all of a model's weights, laid out as `layoutOf` says. */
export function getWeights(model: LayersModel, into?: Float32Array): Float32Array {
  const parameters = parametersOf(model);
  const flat = into ?? new Float32Array(sizeOf(parameters));
  for (const { variable, offset } of parameters) flat.set(variable.read().dataSync(), offset);
  return flat;
}

/** Copies flat weights into a model. */
export function setWeights(model: LayersModel, flat: Float32Array): void {
  const parameters = parametersOf(model);
  if (flat.length !== sizeOf(parameters)) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `The model has ${sizeOf(parameters)} weights, but ${flat.length} were given.`,
    );
  }
  tf.tidy(() => {
    for (const entry of parameters) assign(entry, tf.tensor(new Float32Array(viewOf(flat, entry)), [...entry.shape]));
  });
}

/** The flat weights that a model starts with: each layer's own initializer, drawn from `seed`. */
export function initialWeights(build: () => LayersModel, seed: number): Float32Array {
  const model = buildModel(build, seed);
  const weights = getWeights(model);
  model.dispose();
  return weights;
}
