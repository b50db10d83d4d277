import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { messageOf, ShoalError } from 'shoal';
import { tf } from '../compute/index.js';
import type { DataDescription } from '../data/description.js';
import { ownLayersIn, prepareTopology, withOwnNames } from '../import/topology.js';
import { writeAtomically, writeError } from './atomic-file.js';
import type { Signature } from './signature.js';

const VERSION = 1;
const WEIGHTS_FILE = /^weights-[0-9a-f]{12}\.bin$/;

/** What Shoal keeps under `shoal` in a model's user metadata. A family adds fields of its own. */
export interface ShoalMetadata extends Record<string, unknown> {
  family: string;
  signature: Signature;
  description?: DataDescription;
}

const sha256 = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

async function artifactsOf(model: tf.LayersModel): Promise<tf.io.ModelArtifacts> {
  let saved!: tf.io.ModelArtifacts;
  await model.save(
    tf.io.withSaveHandler(async (artifacts) => {
      saved = artifacts;
      return { modelArtifactsInfo: { dateSaved: new Date(), modelTopologyType: 'JSON' } };
    }),
  );
  return saved;
}

/**
 * Saves a model so that a crash leaves the old one or the new one. The weight file is named after its contents, so
 * renaming `model.json` into place is the one step that changes what the folder holds.
 */
export async function writeModelFiles(folder: string, model: tf.LayersModel, metadata: ShoalMetadata): Promise<void> {
  const { format, generatedBy, modelTopology, weightSpecs, weightData } = await artifactsOf(model);
  const weights = new Uint8Array(weightData as ArrayBuffer);
  const weightFileSha256 = sha256(weights);
  const weightFile = `weights-${weightFileSha256.slice(0, 12)}.bin`;
  const ownLayers = ownLayersIn(modelTopology);
  const requires = ownLayers.length > 0 ? { import: 'shoal/layers', layers: ownLayers } : undefined;
  const json = {
    format,
    generatedBy,
    convertedBy: null,
    modelTopology,
    weightsManifest: [{ paths: [weightFile], weights: weightSpecs }],
    userDefinedMetadata: {
      ...model.getUserDefinedMetadata(),
      shoal: { version: VERSION, weightFileSha256, requires, ...metadata },
    },
  };
  try {
    await mkdir(folder, { recursive: true });
    await writeAtomically(join(folder, weightFile), [weights]);
    await writeAtomically(join(folder, 'model.json'), [Buffer.from(JSON.stringify(json))]);
    for (const name of await readdir(folder)) {
      if (WEIGHTS_FILE.test(name) && name !== weightFile) await rm(join(folder, name));
    }
  } catch (cause) {
    throw writeError(`Cannot save the model in ${folder}`, cause);
  }
  if (requires) {
    const advice = `Outside Shoal, import 'shoal/layers' before loading it.`;
    console.warn(
      `warning: The model in ${folder} has layers that stock TensorFlow.js lacks: ${ownLayers.join(', ')}. ${advice}`,
    );
  }
}

async function readWeights(folder: string, manifest: tf.io.WeightsManifestConfig): Promise<Buffer> {
  const names = manifest.flatMap((group) => group.paths);
  const outside = names.find((name) => !resolve(folder, name).startsWith(join(resolve(folder), sep)));
  if (outside !== undefined) throw new Error(`its weight file ${outside} lies outside its folder`);
  const missing = names.find((name) => !existsSync(join(folder, name)));
  if (missing !== undefined) throw new Error(`its weight file ${missing} is missing`);
  const bytes = Buffer.concat(await Promise.all(names.map((name) => readFile(join(folder, name)))));
  const expected = manifest
    .flatMap((group) => group.weights)
    .reduce((sum, { shape, dtype, quantization }) => {
      const width = quantization ? (quantization.dtype === 'uint8' ? 1 : 2) : dtype === 'bool' ? 1 : 4;
      return sum + width * tf.util.sizeFromShape(shape);
    }, 0);
  if (bytes.length === expected) return bytes;
  throw new Error(`its weights are damaged or cut off: ${names.join(', ')} has ${bytes.length} bytes, not ${expected}`);
}

function parseJson(text: string): Partial<tf.io.ModelJSON> | null {
  try {
    return JSON.parse(text.replace(/^\uFEFF/, '')) as Partial<tf.io.ModelJSON> | null;
  } catch (cause) {
    throw new Error(`it is damaged, cut off or not JSON (${messageOf(cause)})`, { cause });
  }
}

/** What a `model.json` holds. A model that Shoal did not save has no metadata. */
export interface ModelFiles {
  tfjs: tf.LayersModel;
  hasWeights: boolean;
  metadata?: ShoalMetadata;
}

async function readModel(file: string, needsWeights: boolean): Promise<ModelFiles> {
  const json = parseJson(await readFile(file, 'utf8'));
  const metadata = json?.userDefinedMetadata?.shoal as ShoalMetadata | undefined;
  if (metadata && metadata.version !== VERSION) {
    const advice = Number(metadata.version) > VERSION ? '. It needs a newer Shoal' : '';
    throw new Error(
      `it has format version ${String(metadata.version)}, and this Shoal reads version ${VERSION}${advice}`,
    );
  }
  if (metadata && !(Array.isArray(metadata.signature?.inputs) && Array.isArray(metadata.signature.outputs)))
    throw new Error('its metadata is damaged');
  if (json?.format === 'graph-model')
    throw new Error('it is a graph model, which has no layers to train. Convert the Keras model to tfjs_layers_model');
  // `toJSON`, in TensorFlow.js and in Keras, gives the topology alone.
  const modelTopology = json?.modelTopology ?? (Object.hasOwn(json ?? {}, 'class_name') ? json : undefined);
  if (!modelTopology) throw new Error('it is not a TensorFlow.js model');
  const manifest = json?.weightsManifest ?? [];
  const specs = manifest.flatMap((group) => group.weights);
  const hasWeights = specs.length > 0;
  if (!json?.weightsManifest && needsWeights) throw new Error('it has no weights');
  const bytes = await readWeights(dirname(file), manifest);
  if (metadata && hasWeights && sha256(bytes) !== metadata.weightFileSha256)
    throw new Error('its weight file is damaged');

  prepareTopology(modelTopology);
  const weightData = bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.length) as ArrayBuffer;
  const weights = hasWeights || needsWeights ? { weightSpecs: withOwnNames(specs, modelTopology), weightData } : {};
  const tfjs = await tf.loadLayersModel(tf.io.fromMemory({ modelTopology, ...weights }));
  return { tfjs, hasWeights, metadata };
}

/** Opens a `model.json`, or the one in a folder. */
export async function readModelFiles(path: string, { needsWeights = true } = {}): Promise<ModelFiles> {
  try {
    return await readModel((await stat(path)).isDirectory() ? join(path, 'model.json') : path, needsWeights);
  } catch (cause) {
    const { code, path: absent } = cause as NodeJS.ErrnoException;
    const reason =
      code === 'ENOENT'
        ? `there is no ${absent === path ? 'such file or folder' : 'model.json in it'}`
        : cause instanceof TypeError
          ? `it is damaged (${cause.message})`
          : messageOf(cause);
    throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}: ${reason.replace(/\.?$/, '.')}`, { cause });
  }
}
