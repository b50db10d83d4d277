import { ShoalError, type Context } from 'shoal';
import { importModel, openData, type DataOptions, type ImportedModel, type OpenedData } from 'shoal/ml';
import { allowScripts } from '../import-script.js';
import type { TrainFlags } from './flags.js';

/** Reads `--model` if it is a file, so that its faults are found before any data is read. */
export async function openModelFile(
  { model, mean, channelOrder }: TrainFlags,
  isFile: boolean,
): Promise<ImportedModel | undefined> {
  if (isFile && /\.[cm]?[jt]s$/i.test(model)) await allowScripts();
  if (isFile) return importModel(model, { mean, channelOrder });
  if (mean ?? channelOrder) throw new ShoalError('INVALID_ARGUMENT', '--mean and --channel-order are for Caffe nets.');
  return undefined;
}

/**
 * A model that Shoal has trained goes on with the features and class numbers that it knows. Images of other classes
 * are a new task for it, and are numbered afresh.
 */
export async function openDataFor(
  model: ImportedModel | undefined,
  sc: Context,
  path: string,
  options: DataOptions,
): Promise<OpenedData> {
  const description = model?.description;
  if (description && description.preprocessing.kind !== 'pixels')
    return openData(sc, path, { ...options, description });
  const fresh = await openData(sc, path, options);
  const [known, found] = [description?.classes, fresh.description.classes];
  const someOfThem = known && found && found.length < known.length && found.every((name) => known.includes(name));
  return someOfThem ? openData(sc, path, { ...options, description }) : fresh;
}

/** Caffe decodes image files as BGR, so that is what its nets expect of them. */
export async function suitedTo({ format }: OpenedData, file: ImportedModel, flags: TrainFlags): Promise<ImportedModel> {
  const decoded = file.format === 'caffe' && (format === 'images' || format === 'segmentation');
  return decoded && !flags.channelOrder ? importModel(flags.model, { mean: flags.mean, channelOrder: 'bgr' }) : file;
}
