import type { BackendName } from '../compute/replica.js';
import { importers } from '../import/importer.js';
import type { Architecture } from '../model/architecture.js';
import { Model } from '../model/model.js';
import { networkRules } from '../model/network.js';
import { checkOptions, either, oneOf, rules, type Rule } from '../check-options.js';
import { CaffeImport } from './caffe-import.js';
import { decodeWeights } from './format/binary.js';
import { readBytes } from './format/files.js';
import { NeedsData, type CaffeInputOptions } from './inputs.js';

/** The files of a Caffe model, and how to run it. */
export interface CaffeOptions extends CaffeInputOptions {
  /** The prototxt of a net, or of a solver that names one. */
  net: string;
  /** A `.caffemodel`. Layers that it lacks start from their fillers. */
  weights?: string;
  /** Decides what the fillers draw. The default is the solver's, or 1. */
  seed?: number;
  backend?: BackendName | 'auto';
}

const listOf = (expected: string, accepts: (value: unknown) => boolean): Rule => [
  expected,
  (value) => Array.isArray(value) && value.length > 0 && value.every(accepts),
];

/** What each of `CaffeInputOptions` may be. */
export const inputRules = {
  inputShape: listOf('a shape, such as [28, 28, 1]', rules.positiveCount[1]),
  mean: either(rules.text, listOf('a number for each channel', Number.isFinite)),
  channelOrder: oneOf('rgb', 'bgr'),
};

/** Stands for an architecture that only data can settle, and says so to whatever uses it. */
function unsettled(reason: NeedsData): Architecture {
  return new Proxy({} as Architecture, {
    get() {
      throw reason;
    },
  });
}

/**
 * Opens a Caffe net in its TEST phase. Its `tfjs` takes channels-last input, and does what the data layer did. Given
 * to `train` as the model, it trains in its TRAIN phase, with its solver's settings if it came from one.
 *
 * A data layer may not say how large its images are. Such a net can be trained, but needs `inputShape` for the rest.
 */
export async function loadCaffe(options: CaffeOptions): Promise<Model> {
  const known = {
    ...inputRules,
    net: rules.text,
    weights: rules.text,
    seed: rules.integer,
    backend: networkRules.backend,
  };
  checkOptions('loadCaffe', options, known, 'net');
  const { net, weights, seed, backend, ...input } = options;
  const importer = new CaffeImport(net, input, weights);
  if (seed !== undefined) importer.defaults!.seed = seed;
  let model: Model;
  try {
    const architecture = await importer.forInference({ backend });
    model = new Model(architecture, await architecture.initialWeights(importer.defaults?.seed ?? 1), undefined);
  } catch (error) {
    if (!(error instanceof NeedsData)) throw error;
    if (weights !== undefined) decodeWeights(readBytes(weights), weights);
    model = new Model(unsettled(error), new Float32Array(0), undefined);
  }
  importers.set(model, importer);
  return model;
}
