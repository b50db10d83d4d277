import type { Dataset } from 'shoal';
import type { OptimizerOptions } from '../compute/replica.js';
import type { Architecture } from '../model/architecture.js';
import type { TrainOptions } from '../training/options.js';
import type { Examples } from '../rows/pack.js';
import type { DataSummary } from '../rows/summary.js';

/** The options of a run, with a whole optimizer and with whatever the model's files say of the rest. */
export type SettledOptions = Omit<TrainOptions, 'model' | 'optimizer'> & { optimizer: OptimizerOptions };

/** A model from files or from an earlier run, which is ready to meet its data. */
export interface Importer {
  /** What its files say about training. The user's options overrule them. */
  readonly defaults?: Partial<Pick<SettledOptions, 'optimizer' | 'batchSize' | 'steps' | 'seed' | 'ignoreLabel'>>;
  architectureFor(data: DataSummary, options: SettledOptions, examples: Dataset<Examples>): Promise<Architecture>;
}

/** The importer behind each object that users hold, kept here so that it is no part of the public types. */
export const importers = new WeakMap<object, Importer>();
