import { AsyncLocalStorage } from 'node:async_hooks';
import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { messageOf, ShoalError } from 'shoal';
import type { tf } from '../compute/index.js';
import { buildModel } from '../compute/model/initializers.js';
import { RandomStream } from '../compute/model/random.js';
import type { DataDescription } from '../data/description.js';
import { copierOf } from '../model/load-model.js';
import type { Importer } from './importer.js';
import { networkImporter, weightsOf } from './network-import.js';

/** What a module's model function is told of the data. Both are absent if training was given no description. */
export interface ModelHints {
  /** Of one example's features. */
  shape?: number[];
  /** Absent for regression. */
  classes?: number;
}

type ModelFunction = (hints: ModelHints) => tf.LayersModel | Promise<tf.LayersModel>;

async function importFile(path: string): Promise<Record<string, unknown>> {
  const { href } = pathToFileURL(path);
  try {
    return (await import(href)) as Record<string, unknown>;
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (!/^ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_TYPESCRIPT_SYNTAX)$/.test(code)) throw error;
    (await import('tsx/esm/api')).register();
    // Node remembers that the plain address failed.
    return (await import(`${href}?typescript`)) as Record<string, unknown>;
  }
}

async function modelFunctionOf(path: string): Promise<ModelFunction> {
  if (!existsSync(path)) throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}: there is no such file.`);
  const exported = await importFile(path).catch((cause: unknown) => {
    throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}: ${messageOf(cause)}`, { cause });
  });
  // A CommonJS module's exports lie one level down.
  const all = { ...exported, ...(typeof exported.default === 'object' && exported.default) };
  const functions = new Set(Object.values(all).filter((value) => typeof value === 'function'));
  const found = [all.default, all.model].find((value) => functions.has(value as never));
  if (found || functions.size === 1) return (found ?? [...functions][0]) as ModelFunction;
  const rule = 'It must export a function that builds a tf.LayersModel, as default or as model.';
  throw new ShoalError('BAD_INPUT', `Cannot load the model ${path}. ${rule}`);
}

/** Seeds the initializers of the layers that `build` makes, and nothing else that runs while it waits. */
async function withSeededLayers<T>(seed: number, build: () => Promise<T>): Promise<T> {
  const streams = new AsyncLocalStorage<RandomStream>();
  const original = Math.random;
  Math.random = () => streams.getStore()?.next() ?? original();
  try {
    return await streams.run(new RandomStream(seed, -1), build);
  } finally {
    Math.random = original;
    streams.disable();
  }
}

const hintsOf = (description: DataDescription | undefined): ModelHints => ({
  shape: description?.shape,
  classes: description?.classes?.length,
});

/** A plain function runs in every slot. An async one, which may load other models, runs once, and its model is copied. */
export async function importModule(path: string): Promise<Importer> {
  const build = await modelFunctionOf(path);
  return networkImporter(async ({ description, seed = 1 }) => {
    const hints = hintsOf(description);
    if (build.constructor.name !== 'AsyncFunction') return { model: () => build(hints) as tf.LayersModel };
    const built = await withSeededLayers(seed, async () => build(hints));
    const model = buildModel(() => built, seed);
    return { model: copierOf(model), weights: weightsOf(model) };
  });
}
