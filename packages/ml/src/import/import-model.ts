import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { ShoalError } from 'shoal';
import { CaffeImport } from '../caffe/caffe-import.js';
import type { CaffeInputOptions } from '../caffe/inputs.js';
import { inputRules } from '../caffe/load-caffe.js';
import type { Loss } from '../compute/replica.js';
import type { DataDescription } from '../data/description.js';
import { copierOf } from '../model/load-model.js';
import { readModelFiles } from '../model/model-files.js';
import { checkOptions } from '../check-options.js';
import { importers, type Importer } from './importer.js';
import { importModule } from './model-module.js';
import { networkImporter, weightsOf, type Network } from './network-import.js';

/** A model file that has been read and checked, for `train` to take as its model. */
export interface ImportedModel {
  readonly format: 'caffe' | 'tfjs' | 'module';
  /** How files became examples, if Shoal trained the model. Give it to `openData` to prepare more data alike. */
  readonly description?: DataDescription;
}

const WEIGHTS_ONLY = 'holds only weights. Give it as the weights, and a prototxt as the model';
const UNCONVERTED = "is Keras's own format. Convert it with tensorflowjs_converter, and give the model.json";
const REFUSED: Record<string, string | undefined> = {
  '.caffemodel': WEIGHTS_ONLY,
  '.h5': UNCONVERTED,
  '.keras': UNCONVERTED,
};

function formatOf(path: string): ImportedModel['format'] {
  const extension = extname(path).toLowerCase();
  if (extension === '.json' || statSync(path, { throwIfNoEntry: false })?.isDirectory()) return 'tfjs';
  if (REFUSED[extension]) throw new ShoalError('INVALID_ARGUMENT', `${path} ${REFUSED[extension]}.`);
  return /^\.[cm]?[jt]s$/.test(extension) ? 'module' : 'caffe';
}

async function importJson(path: string): Promise<{ importer: Importer; description?: DataDescription }> {
  const { tfjs, metadata, hasWeights } = await readModelFiles(path, { needsWeights: false });
  if (metadata && metadata.family !== 'network')
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `${path} is a ${metadata.family} model. Only networks are trained further.`,
    );
  const network: Network = {
    model: copierOf(tfjs),
    weights: hasWeights ? weightsOf(tfjs) : undefined,
    loss: metadata?.loss as Loss[] | undefined,
    lossWeights: metadata?.lossWeights as number[] | undefined,
    signature: metadata?.signature,
  };
  tfjs.dispose();
  return { importer: networkImporter(() => network), description: metadata?.description };
}

/**
 * Reads a model for `train`: a Caffe net or solver, a `model.json` or its folder, with or without weights, or a
 * TypeScript or JavaScript module that exports a model function. The options are for Caffe alone.
 */
export async function importModel(path: string, options: CaffeInputOptions = {}): Promise<ImportedModel> {
  checkOptions('importModel', options, inputRules);
  const format = formatOf(path);
  const [given] = Object.entries(options).find(([, value]) => value !== undefined) ?? [];
  if (given && format !== 'caffe')
    throw new ShoalError('INVALID_ARGUMENT', `The option ${given} is for Caffe nets, and ${path} is not one.`);
  const { importer, description } =
    format === 'tfjs'
      ? await importJson(path)
      : { importer: format === 'caffe' ? new CaffeImport(path, options) : await importModule(path) };
  const imported = { format, description };
  importers.set(imported, importer);
  return imported;
}
