import { randomUUID } from 'node:crypto';
import { ShoalError } from 'shoal';
import { getWeights, initialWeights, layoutOf, setWeights, useBackend, type tf } from '../compute/index.js';
import { buildModel } from '../compute/model/initializers.js';
import { Optimizer } from '../compute/optimizer/optimizer.js';
import { portableUpdates } from '../compute/optimizer/update.js';
import type { BackendName, Loss, OptimizerOptions, ReplicaOptions, WeightEntry } from '../compute/replica.js';
import type { DataDescription } from '../data/description.js';
import { either, oneOf, rules } from '../check-options.js';
import type { TrainOptions } from '../training/options.js';
import type { DataSummary } from '../rows/summary.js';
import type { Architecture } from './architecture.js';
import { createLocalNetwork } from './local-network.js';
import { outlineOf, type NetworkOutline } from './network-outline.js';
import {
  areIndexes,
  classesOf,
  labelsPerOutput,
  showShape,
  type OutputSignature,
  type Shape,
  type Signature,
} from './signature.js';

/** A neural network and how it learns. */
export interface NetworkOptions {
  /** Builds the model. It runs on the driver and in every slot. */
  model: () => tf.LayersModel;
  /**
   * One loss, or one for each output. The default is cross-entropy for class indexes and for a model that ends in a
   * softmax or sigmoid, and otherwise the squared error.
   */
  loss?: Loss | readonly Loss[];
  lossWeights?: readonly number[];
  /** A class index that counts in neither the loss nor the metrics. */
  ignoreLabel?: number;
  /** The default is Adam at a rate of 0.001. */
  optimizer?: OptimizerOptions;
  backend?: BackendName | 'auto';
  /** How files became examples, as `openData` gives it. It is saved with the model. */
  description?: DataDescription;
}

const lossRule = oneOf('softmaxCrossEntropy', 'binaryCrossEntropy', 'meanSquaredError', 'hinge');

/** What each of `NetworkOptions` may be. */
export const networkRules = {
  model: ['a function that builds a tf.LayersModel', rules.function[1]],
  loss: either(lossRule, rules.function, rules.array),
  lossWeights: rules.array,
  ignoreLabel: rules.integer,
  optimizer: ["an object such as { name: 'adam' }", rules.object[1]],
  backend: oneOf('auto', 'native', 'wasm', 'tensorflow'),
  description: rules.object,
} as const;

type Output = NetworkOutline['outputs'][number];

function usualLoss({ squash }: Output, indexed: boolean): Loss {
  if (squash === 'sigmoid') return 'binaryCrossEntropy';
  return indexed || squash === 'softmax' ? 'softmaxCrossEntropy' : 'meanSquaredError';
}

function signatureOf({ shape, squash }: Output, loss: Loss, indexed: boolean): OutputSignature {
  if (loss === 'softmaxCrossEntropy') {
    if (classesOf(shape) < 2) {
      throw new ShoalError(
        'INVALID_ARGUMENT',
        'softmaxCrossEntropy needs two or more classes, and the model gives one.',
      );
    }
    return { shape, kind: 'classes', scale: squash === 'softmax' ? 'probability' : 'logit' };
  }
  if (indexed || squash === 'softmax') return { shape, kind: 'classes', scale: squash ? 'probability' : 'raw' };
  if (loss === 'binaryCrossEntropy') return { shape, kind: 'binary', scale: squash ? 'probability' : 'logit' };
  return { shape, kind: loss === 'hinge' ? 'binary' : 'values', scale: 'raw' };
}

/** Images of 72×96 and of 96×72 have as many numbers, so their number alone would let the wrong one through. */
function checkImageShape(expected: Shape, found: Shape = []): void {
  const [a, b] = [expected, found].map((shape) => shape.filter((size) => size !== 1));
  if (a.length > 1 && a.length === b.length && a.some((size, axis) => size !== null && size !== b[axis])) {
    const message = `The data's shape is ${showShape(found)}, but the model takes ${showShape(expected)}.`;
    throw new ShoalError('BAD_INPUT', message);
  }
}

/**
 * Builds a network once on the driver, and so refuses a wrong model, optimizer or back end before any training.
 * `saved` is the signature of a model that has been trained before, and `slots` the most that an executor has.
 */
export async function networkFamily(
  options: NetworkOptions & { seed?: number },
  slots?: number,
): Promise<{
  readonly family: 'network';
  architectureFor(data: DataSummary, run?: Pick<TrainOptions, 'optimizer'>, saved?: Signature): Architecture;
}> {
  const { model, lossWeights, description, optimizer = { name: 'adam' }, seed = 1 } = options;
  const { ignoreLabel = description?.ignoreLabel } = options;
  const backend = await useBackend(options.backend ?? 'auto', slots);
  const built = buildModel(model, seed);
  let outline: NetworkOutline;
  let seeded: Float32Array | undefined;
  let stateSize: number;
  let layout: WeightEntry[];
  try {
    outline = outlineOf(built);
    seeded = getWeights(built);
    layout = layoutOf(built);
    stateSize = new Optimizer(optimizer, layout, portableUpdates).state.length;
  } finally {
    built.dispose();
  }
  checkImageShape(outline.inputs[0], description?.shape);
  const given = typeof options.loss === 'object' ? options.loss : outline.outputs.map(() => options.loss as Loss);
  if (given.length !== outline.outputs.length) {
    const message = `The model has ${outline.outputs.length} outputs, but ${given.length} losses were given.`;
    throw new ShoalError('INVALID_ARGUMENT', message);
  }

  return {
    family: 'network',
    architectureFor(data, run, saved) {
      const { schedule = optimizer.schedule } = run?.optimizer ?? {};
      const labels = labelsPerOutput(data.labels, saved ?? outline);
      const indexed = outline.outputs.map(({ shape }, i) =>
        saved ? saved.outputs[i].kind === 'classes' : areIndexes(shape, labels[i]?.width),
      );
      const loss = outline.outputs.map((output, i) => given[i] ?? usualLoss(output, indexed[i]));
      const outputs = outline.outputs.map((output, i) => signatureOf(output, loss[i], indexed[i]));
      const signature = saved ?? { inputs: outline.inputs, outputs, ignoreLabel };
      const replica: ReplicaOptions = {
        model,
        loss,
        lossWeights,
        ignoreLabel,
        optimizer: { ...optimizer, schedule },
        backend,
      };
      const lossNames = loss.map((each) => (typeof each === 'string' ? each : null));
      return {
        id: randomUUID(),
        fingerprint: outline.fingerprint,
        optimizer: `${optimizer.name} with ${stateSize} numbers of state`,
        backend,
        signature,
        saved: { family: 'network', loss: lossNames, lossWeights },
        network: { model, loss, lossWeights, layout },
        createLocal: () => createLocalNetwork(replica, signature),
        initialWeights(asked) {
          const weights = (asked === seed && seeded) || initialWeights(model, asked);
          seeded = undefined;
          return weights;
        },
        toTfjs(weights) {
          const fresh = buildModel(model, seed);
          setWeights(fresh, weights);
          return fresh;
        },
      };
    },
  };
}
