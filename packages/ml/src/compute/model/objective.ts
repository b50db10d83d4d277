import * as tf from '@tensorflow/tfjs-core';
import type { layers, LayersModel } from '@tensorflow/tfjs-layers';
import { ShoalError } from 'shoal';
import type { Loss, ReplicaOptions } from '../replica.js';
import { buildModel } from './initializers.js';
import { checkLoss, meanLoss } from './losses.js';
import { type Output, traceOutputs } from './outputs.js';
import { Noise } from './random.js';
import { adaptLayers, layersWithin } from './training-layers.js';
import { assign, type Parameter, parametersOf } from './weights.js';

/** What a pass over one batch reads. Inputs and labels have the shape [rows, width]. */
export interface Feed {
  /** One for each parameter. */
  weights: tf.Tensor[];
  inputs: tf.Tensor[];
  labels: tf.Tensor[];
}

/** What a training pass gives. Both lists have a place for each parameter. */
export interface Derivatives {
  loss: tf.Tensor;
  gradients: (tf.Tensor | undefined)[];
  /** New values for the weights that the pass itself wrote, such as batch-norm statistics. */
  updates: (tf.Tensor | undefined)[];
}

/**
 * A model and its losses as functions from tensors to tensors, on the current back end. Running them gives an eager
 * step, and recording them a replayed one. Call them inside `tf.tidy`.
 */
export class Objective {
  readonly model: LayersModel;
  readonly parameters: Parameter[];
  private readonly layers: layers.Layer[];
  private readonly losses: readonly Loss[];
  private noise: Noise | undefined;

  constructor(private readonly options: ReplicaOptions) {
    const { loss, lossWeights } = options;
    this.model = buildModel(options.model, 0);
    this.parameters = parametersOf(this.model);
    this.layers = [...layersWithin(this.model)];
    this.losses = typeof loss === 'object' ? loss : this.model.outputs.map(() => loss);
    this.losses.forEach(checkLoss);
    expectCount('losses', this.losses, 'outputs', this.model.outputs);
    if (lossWeights) expectCount('loss weights', lossWeights, 'outputs', this.model.outputs);
    adaptLayers(this.layers, () => this.noise);
  }

  /** Whether a layer carries tensors from one batch to the next. */
  get stateful(): boolean {
    return this.layers.some((layer) => layer.stateful);
  }

  differentiate(feed: Feed, seed: tf.Tensor): Derivatives {
    const variables = this.parameters.map(({ variable }) => variable.read());
    const trained = variables.filter((_, i) => this.parameters[i].trainable);
    this.bind(feed);
    const before = variables.map(({ dataId }) => dataId);
    const total = (): tf.Tensor => {
      const loss = this.lossOf(this.outputsOf(feed, new Noise(seed)), feed);
      const penalties = this.layers.flatMap((layer) => (layer.losses ?? []).map((penalty) => penalty()));
      return penalties.reduce<tf.Tensor>((sum, penalty) => tf.add(sum, penalty), loss);
    };
    const { value, grads } =
      trained.length > 0 ? tf.engine().gradients(total, trained, undefined, true) : { value: total(), grads: [] };
    return {
      loss: value,
      gradients: variables.map((variable) => grads[trained.indexOf(variable)]),
      updates: variables.map((variable, i) => (variable.dataId === before[i] ? undefined : variable)),
    };
  }

  infer(feed: Feed): { outputs: tf.Tensor[]; loss: tf.Tensor | undefined } {
    this.bind(feed);
    const outputs = this.outputsOf(feed, undefined);
    const loss = feed.labels.length > 0 ? this.lossOf(outputs, feed) : undefined;
    return { outputs: outputs.map(({ values }) => values), loss };
  }

  dispose(): void {
    this.model.dispose();
  }

  private bind({ weights }: Feed): void {
    this.parameters.forEach((parameter, i) => assign(parameter, weights[i]));
  }

  private outputsOf({ inputs }: Feed, noise: Noise | undefined): Output[] {
    expectCount('input columns', inputs, 'inputs', this.model.inputs);
    const shaped = inputs.map((input, i) => shapeInput(input, this.model.inputs[i].shape.slice(1)));
    this.noise = noise;
    return traceOutputs(() => [this.model.call(shaped, { training: noise !== undefined })].flat());
  }

  private lossOf(outputs: Output[], { labels }: Feed): tf.Tensor {
    expectCount('label columns', labels, 'outputs', outputs);
    const { lossWeights, ignoreLabel } = this.options;
    return outputs
      .map((output, i) => {
        const loss = meanLoss(this.losses[i], output, labels[i], ignoreLabel);
        return lossWeights ? tf.mul(loss, lossWeights[i]) : loss;
      })
      .reduce((sum, loss) => tf.add(sum, loss));
  }
}

function expectCount(what: string, given: readonly unknown[], per: string, needed: readonly unknown[]): void {
  if (given.length !== needed.length) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `The model has ${needed.length} ${per}, but ${given.length} ${what} were given.`,
    );
  }
}

/** Gives flat rows the shape of a model's input, of which one size may be left open. */
function shapeInput(rows: tf.Tensor, shape: (number | null)[]): tf.Tensor {
  const [count, width] = rows.shape;
  const known = shape.reduce<number>((product, size) => product * (size ?? 1), 1);
  const open = shape.filter((size) => size === null).length;
  if (open > 1 || (open === 1 ? width % known !== 0 : width !== known)) {
    const text = shape.map((size) => size ?? '?').join(', ');
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `Rows of ${width} numbers cannot be given the model's input shape [${text}].`,
    );
  }
  return tf.reshape(rows, [count, ...shape.map((size) => size ?? width / known)]);
}
