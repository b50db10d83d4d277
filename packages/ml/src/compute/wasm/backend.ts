import * as tf from '@tensorflow/tfjs-core';
import { ShoalError } from 'shoal';
import { fillGaps, setKernels } from '../tfjs/extend-backend.js';
import { RESIZING } from '../tfjs/resizing.js';
import { CONVOLUTION } from './convolution.js';
import { POOLING } from './pooling.js';
import { PRODUCTS } from './products.js';
import { REPAIRS } from './repairs.js';
import { SUMS } from './sums.js';

/** Emscripten adds a handler for each of these that throws again, which would disable the program's own. */
const HIJACKED = ['uncaughtException', 'unhandledRejection'];

let starting: Promise<void> | undefined;

async function start(): Promise<void> {
  await import('@tensorflow/tfjs-backend-wasm');
  const events: NodeJS.EventEmitter = process;
  const before = new Set(HIJACKED.flatMap((event) => events.listeners(event)));
  try {
    if (!(await tf.setBackend('wasm'))) {
      await tf.setBackend('cpu');
      throw new Error('its WebAssembly module did not start');
    }
  } finally {
    for (const event of HIJACKED) {
      for (const listener of events.listeners(event)) if (!before.has(listener)) events.off(event, listener as never);
    }
  }
  setKernels('wasm', { ...CONVOLUTION, ...POOLING, ...PRODUCTS, ...REPAIRS, ...RESIZING, ...SUMS });
  fillGaps('wasm');
}

/** Starts TensorFlow.js's WebAssembly back end, mends its kernels, and makes it this thread's back end. */
export async function useWasm(): Promise<void> {
  try {
    await (starting ??= start());
  } catch (cause) {
    const message =
      `The wasm back end could not be loaded: ${(cause as Error).message}. ` +
      'It needs WebAssembly, which the Node option --jitless turns off.';
    throw new ShoalError('UNAVAILABLE', message, { cause });
  }
  if (tf.getBackend() !== 'wasm') await tf.setBackend('wasm');
}
