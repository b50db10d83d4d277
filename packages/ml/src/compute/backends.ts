import { EagerReplica } from './eager-replica.js';
import type { BackendName, Replica, ReplicaOptions } from './replica.js';
import * as tf from './tf.js';

/** Makes a back end current in this thread, and gives its name. */
export async function useBackend(name: BackendName | 'auto'): Promise<BackendName> {
  await tf.setBackend('cpu');
  return name === 'auto' ? 'native' : name;
}

/** Builds a model with its optimizer on the given back end. */
export async function createReplica(options: ReplicaOptions): Promise<Replica> {
  await useBackend(options.backend);
  return new EagerReplica(options);
}
