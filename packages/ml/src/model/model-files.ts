import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { messageOf, ShoalError } from 'shoal';
import { tf } from '../compute/index.js';
import type { DataDescription } from '../data/description.js';
import { writeAtomically } from './atomic-file.js';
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
  const json = {
    format,
    generatedBy,
    convertedBy: null,
    modelTopology,
    weightsManifest: [{ paths: [weightFile], weights: weightSpecs }],
    userDefinedMetadata: {
      ...model.getUserDefinedMetadata(),
      shoal: { version: VERSION, weightFileSha256, ...metadata },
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
    throw new ShoalError('BAD_INPUT', `Cannot save the model in ${folder}: ${messageOf(cause)}`, { cause });
  }
}

async function readWeights(folder: string, manifest: tf.io.WeightsManifestConfig): Promise<Buffer> {
  const names = manifest.flatMap((group) => group.paths);
  const outside = names.find((name) => !resolve(folder, name).startsWith(join(resolve(folder), sep)));
  if (outside !== undefined) throw new Error(`its weight file ${outside} lies outside its folder`);
  const bytes = Buffer.concat(await Promise.all(names.map((name) => readFile(join(folder, name)))));
  const expected = manifest
    .flatMap((group) => group.weights)
    .reduce((sum, { shape, dtype, quantization }) => {
      const width = quantization ? (quantization.dtype === 'uint8' ? 1 : 2) : dtype === 'bool' ? 1 : 4;
      return sum + width * tf.util.sizeFromShape(shape);
    }, 0);
  if (bytes.length !== expected) throw new Error(`${names.join(', ')} has ${bytes.length} bytes, not ${expected}`);
  return bytes;
}

async function readModel(file: string): Promise<{ tfjs: tf.LayersModel; metadata?: ShoalMetadata }> {
  const json = JSON.parse(await readFile(file, 'utf8')) as Partial<tf.io.ModelJSON> | null;
  if (!json?.modelTopology) throw new Error('it is not a TensorFlow.js model');
  if (!json.weightsManifest) throw new Error('it has no weights');
  const metadata = json.userDefinedMetadata?.shoal as ShoalMetadata | undefined;
  if (metadata && metadata.version !== VERSION) {
    throw new Error(`it has format version ${String(metadata.version)}, and this Shoal reads version ${VERSION}`);
  }
  const weights = await readWeights(dirname(file), json.weightsManifest);
  if (metadata && sha256(weights) !== metadata.weightFileSha256) throw new Error('its weight file is damaged');
  const artifacts = {
    modelTopology: json.modelTopology,
    weightSpecs: json.weightsManifest.flatMap((group) => group.weights),
    weightData: weights.buffer.slice(weights.byteOffset, weights.byteOffset + weights.length) as ArrayBuffer,
  };
  return { tfjs: await tf.loadLayersModel(tf.io.fromMemory(artifacts)), metadata };
}

/** Opens a `model.json`, or the one in a folder. A model that Shoal did not save has no metadata. */
export async function readModelFiles(path: string): ReturnType<typeof readModel> {
  try {
    return await readModel((await stat(path)).isDirectory() ? join(path, 'model.json') : path);
  } catch (cause) {
    throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}: ${messageOf(cause)}`, { cause });
  }
}
