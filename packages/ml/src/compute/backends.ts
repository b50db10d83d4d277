import { ShoalError } from 'shoal';
import { EagerReplica } from './eager-replica.js';
import { useNative } from './native/backend.js';
import { NativeReplica } from './native/native-replica.js';
import type { BackendName, Replica, ReplicaOptions } from './replica.js';
import { hasGpuPackage, seesGpu, useTensorFlow } from './tensorflow/backend.js';
import './tf.js';
import { warnOnce } from './warnings.js';
import { useWasm } from './wasm/backend.js';

/** Each makes its back end the current one, or throws an UNAVAILABLE error that says how to get it. */
const LOADERS: Record<BackendName, () => Promise<void>> = {
  native: useNative,
  wasm: useWasm,
  tensorflow: useTensorFlow,
};

/** Tries a back end, and gives the reason why it cannot be had, if there is one. */
async function obstacleTo(name: BackendName): Promise<string | undefined> {
  try {
    await LOADERS[name]();
    return undefined;
  } catch (error) {
    if (error instanceof ShoalError && error.code === 'UNAVAILABLE') return error.message;
    throw error;
  }
}

async function gpuServes(slots: number | undefined): Promise<boolean> {
  if (slots === undefined || !hasGpuPackage()) return false;
  const obstacle = slots > 1 ? 'It needs executors of one slot each (--slots 1).' : await obstacleTo('tensorflow');
  if (obstacle) warnOnce(`tfjs-node-gpu is installed, but is not used. ${obstacle}`);
  return !obstacle && seesGpu();
}

async function useFastest(slots: number | undefined): Promise<BackendName> {
  if (await gpuServes(slots)) return 'tensorflow';
  const obstacle = await obstacleTo('native');
  if (!obstacle) return 'native';
  warnOnce(`Using the wasm back end, which is much slower. ${obstacle}`);
  return useBackend('wasm');
}

/**
 * Makes a back end current in this thread, and gives its name. `auto` takes the fastest that loads. It considers a GPU
 * only if it is told `slots`, the most that any executor has.
 */
export async function useBackend(name: BackendName | 'auto', slots?: number): Promise<BackendName> {
  if (name === 'auto') return useFastest(slots);
  if (!Object.hasOwn(LOADERS, name)) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `There is no back end '${name}'. Choose from: auto, ${Object.keys(LOADERS).join(', ')}.`,
    );
  }
  await LOADERS[name]();
  return name;
}

/** Builds a model with its optimizer on the given back end. */
export async function createReplica(options: ReplicaOptions): Promise<Replica> {
  const backend = await useBackend(options.backend);
  return backend === 'native' ? new NativeReplica(options) : new EagerReplica(options);
}
