import { ShoalError, type Dataset } from 'shoal';
import type { OptimizerOptions } from '../compute/replica.js';
import type { ModelFamily } from '../model/architecture.js';
import { Model } from '../model/model.js';
import type { NetworkOptions } from '../model/network.js';
import type { TrainOptions } from '../training/options.js';
import type { Examples } from '../rows/pack.js';
import { importModel } from './import-model.js';
import { importers, type Importer, type SettledOptions } from './importer.js';
import { networkImporter, weightsOf } from './network-import.js';

/** The options of a run whose model is a function or a family. */
export type RunOptions = Omit<TrainOptions, 'model' | 'optimizer'> & {
  model: NetworkOptions['model'] | ModelFamily;
  optimizer?: OptimizerOptions;
};

const defined = <T extends object>(object: T): T =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined)) as T;

/** Lays the user's settings over a solver's. With another rule, the solver's rate and coefficients no longer apply. */
function optimizerOf(given: Partial<OptimizerOptions> = {}, solvers?: OptimizerOptions): OptimizerOptions {
  const name = given.name ?? solvers?.name ?? (given.momentum === undefined ? 'adam' : 'sgd');
  const { schedule, weightDecay, decayNorm, clipNorm } = solvers ?? {};
  const kept = name === solvers?.name ? solvers : { schedule, weightDecay, decayNorm, clipNorm };
  return { ...defined(kept), ...defined(given), name };
}

function retrain(model: Model): Importer {
  const { network, signature } = Model.architectureOf(model);
  if (!network) throw new ShoalError('INVALID_ARGUMENT', 'Only a network can be trained further from its weights.');
  return networkImporter(() => ({ ...network, signature, weights: weightsOf(model.tfjs) }));
}

async function importerOf({ model, weights, freeze }: TrainOptions): Promise<Importer | undefined> {
  if (typeof model === 'function') return weights || freeze ? networkImporter(() => ({ model })) : undefined;
  const known = importers.get(typeof model === 'string' ? await importModel(model) : model);
  if (known || model instanceof Model) return known ?? retrain(model as Model);
  if (weights || freeze) throw new ShoalError('INVALID_ARGUMENT', 'train: weights and freeze are for networks.');
  return undefined;
}

/** Opens the model if it is a file or a trained one, and takes from it the settings that the user left out. */
export async function settleOptions(examples: Dataset<Examples>, options: TrainOptions): Promise<RunOptions> {
  const importer = await importerOf(options);
  if (!importer) return { ...options, optimizer: options.optimizer && optimizerOf(options.optimizer) } as RunOptions;
  const { steps, optimizer, ignoreLabel, ...defaults } = importer.defaults ?? {};
  const settled: SettledOptions = {
    ...defined(defaults),
    ...defined(options),
    steps: options.steps ?? (options.epochs === undefined ? steps : undefined),
    ignoreLabel: options.ignoreLabel ?? options.description?.ignoreLabel ?? ignoreLabel,
    optimizer: optimizerOf(options.optimizer, optimizer),
  };
  const architectureFor: ModelFamily['architectureFor'] = (data, run) =>
    importer.architectureFor(data, { ...settled, optimizer: { ...settled.optimizer, ...run.optimizer } }, examples);
  return { ...settled, model: { family: 'network', architectureFor } };
}
