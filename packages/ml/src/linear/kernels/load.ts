import { ShoalError } from 'shoal';
import { loadAddon } from '../../compute/native/addon/addon.js';
import type { BackendName } from '../../compute/replica.js';
import type { Kernels } from './kernels.js';
import { nativeKernels } from './native.js';
import { portableKernels } from './portable.js';

/** Where the inner loops of a linear model run. */
export type LinearBackend = 'native' | 'javascript';

/** The addon if it loads and no other back end was asked for. TensorFlow.js has nothing to offer sparse rows. */
export async function chooseBackend(asked: BackendName | 'auto' = 'auto'): Promise<LinearBackend> {
  if (asked !== 'auto' && asked !== 'native') return 'javascript';
  try {
    await loadAddon();
    return 'native';
  } catch (error) {
    if (asked === 'auto' && error instanceof ShoalError && error.code === 'UNAVAILABLE') return 'javascript';
    throw error;
  }
}

/** The kernels, ready for use in this thread. */
export async function loadKernels(backend: LinearBackend): Promise<Kernels> {
  if (backend === 'javascript') return portableKernels;
  await loadAddon();
  return nativeKernels;
}
