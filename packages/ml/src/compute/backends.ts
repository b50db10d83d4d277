import { ShoalError } from 'shoal';
import { EagerReplica } from './eager-replica.js';
import { useNative } from './native/backend.js';
import { NativeReplica } from './native/native-replica.js';
import type { BackendName, Replica, ReplicaOptions } from './replica.js';
import './tf.js';

const missing = (name: string) => (): Promise<void> =>
  Promise.reject(new ShoalError('UNAVAILABLE', `The ${name} back end is not part of this build.`));

/** Each makes its back end the current one, or throws an UNAVAILABLE error that says how to get it. */
const LOADERS: Record<BackendName, () => Promise<void>> = {
  native: useNative,
  wasm: missing('wasm'),
  tensorflow: missing('tensorflow'),
};

/** Makes a back end current in this thread, and gives its name. `auto` takes the fastest that loads. */
export async function useBackend(name: BackendName | 'auto'): Promise<BackendName> {
  if (name === 'auto') return useBackend('native');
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
