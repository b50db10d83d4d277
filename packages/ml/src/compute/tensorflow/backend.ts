import * as tf from '@tensorflow/tfjs-core';
import { createRequire } from 'node:module';
import util from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { currentTask, ShoalError } from 'shoal';
import { fillGaps, setKernels } from '../tfjs/extend-backend.js';
import { chooseGpu } from './gpus.js';
import { KERNELS } from './kernels.js';

const require = createRequire(import.meta.url);

const GPU_PACKAGE = '@tensorflow/tfjs-node-gpu';
const CPU_PACKAGE = '@tensorflow/tfjs-node';

const DEFAULT_ENVIRONMENT = {
  // Or else each process that loads TensorFlow, the driver too, takes all of a GPU's memory.
  TF_FORCE_GPU_ALLOW_GROWTH: 'true',
  // With oneDNN's kernels, a strided transposed convolution can damage the heap.
  TF_ENABLE_ONEDNN_OPTS: '0',
  TF_CPP_MIN_LOG_LEVEL: '2',
};

let starting: Promise<void> | undefined;

function isInstalled(name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}

/** Whether the package that can use a GPU is there, which takes no loading to tell. */
export const hasGpuPackage = (): boolean => isInstalled(GPU_PACKAGE);

/** Whether the back end, once loaded, runs on a GPU. */
export const seesGpu = (): boolean => Boolean(Reflect.get(tf.findBackend('tensorflow'), 'isUsingGpuDevice'));

/** The library reads the process's environment, of which a slot has only a copy. */
async function prepareProcess(name: string): Promise<void> {
  const settings = Object.fromEntries(Object.entries(DEFAULT_ENVIRONMENT).filter(([key]) => !process.env[key]));
  if (isMainThread) return void Object.assign(process.env, settings);
  const gpu = name === GPU_PACKAGE ? await chooseGpu() : undefined;
  if (!currentTask().claimProcess(gpu === undefined ? settings : { ...settings, CUDA_VISIBLE_DEVICES: gpu })) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      'The tensorflow back end needs executors of one slot each, because only one thread of a process can use it. ' +
        'Pass --slots 1, or slots: 1 to Context.start, and start an executor for each GPU.',
    );
  }
}

/** Loading registers the stock gradients again, over those that Shoal has mended. */
function loadKeepingGradients(name: string): void {
  const gradients = tf.getKernelsForBackend('cpu').map(({ kernelName }) => tf.getGradient(kernelName));
  const silent = tf.env().getBool('PROD');
  // It would warn of each kernel and back end that is registered already.
  tf.env().set('PROD', true);
  try {
    require(name);
  } finally {
    for (const gradient of gradients) if (gradient) tf.registerGradient(gradient);
    tf.env().set('PROD', silent);
  }
}

async function start(): Promise<void> {
  const name = [GPU_PACKAGE, CPU_PACKAGE].find(isInstalled);
  if (!name) {
    throw new ShoalError(
      'UNAVAILABLE',
      `The tensorflow back end is not installed. Run 'npm install ${GPU_PACKAGE}@4.22' (or ${CPU_PACKAGE}, for ` +
        'the CPU) in the project that has Shoal, on every machine that trains.',
    );
  }
  await prepareProcess(name);
  // Its kernels call this, which Node 23 removed.
  if (!('isNullOrUndefined' in util)) {
    Object.assign(util, { isNullOrUndefined: (value: unknown) => value === null || value === undefined });
  }
  try {
    loadKeepingGradients(name);
    if (!(await tf.setBackend('tensorflow'))) throw new Error('TensorFlow did not start');
  } catch (cause) {
    throw new ShoalError(
      'UNAVAILABLE',
      `The tensorflow back end could not be loaded: ${(cause as Error).message.split('\n')[0].replace(/[. ]+$/, '')}. ` +
        `The install script of ${name} downloads TensorFlow's library: allow it to run, with a network, and run ` +
        `'npm rebuild ${name}'.`,
      { cause },
    );
  }
  setKernels('tensorflow', KERNELS);
  fillGaps('tensorflow');
}

/** Loads tfjs-node-gpu or else tfjs-node, and makes it this thread's back end. In a slot, it takes a GPU for itself. */
export async function useTensorFlow(): Promise<void> {
  await (starting ??= start());
  if (tf.getBackend() !== 'tensorflow') await tf.setBackend('tensorflow');
}
