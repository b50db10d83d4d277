import type { ExecutorInfo } from 'shoal';

/** What Node and TensorFlow.js take before there are any rows. */
const BYTES_PER_EXECUTOR = 100e6;
const BYTES_PER_SLOT = 100e6;
/** The rest may be taken by the cache of packed input. */
const USABLE_SHARE = 0.75;
/** This much fits whatever the estimates above say. */
const LEAST_SHARE = 0.05;
const MAX_BLOCK_BYTES = 2 ** 31;

/** Where workers keep `bytes` of rows between them: in memory, if the fullest executor has room for its workers. */
export function storageFor(
  bytes: number,
  workers: number,
  executors: readonly Pick<ExecutorInfo, 'slots' | 'memoryBytes'>[],
): 'memory' | 'disk' {
  const bytesEach = bytes / workers;
  const workersPerSlot = Math.ceil(workers / executors.reduce((sum, { slots }) => sum + slots, 0));
  const hasRoom = executors.every(({ slots, memoryBytes }) => {
    const resident = Math.min(workers, slots * workersPerSlot);
    // In each slot, one worker at a time holds its rows twice, while it joins them into one block.
    const peakBytes = bytesEach * (resident + Math.min(resident, slots));
    const roomBytes = USABLE_SHARE * memoryBytes - BYTES_PER_EXECUTOR - slots * BYTES_PER_SLOT;
    return peakBytes <= Math.max(roomBytes, LEAST_SHARE * memoryBytes);
  });
  return executors.length > 0 && hasRoom && bytesEach < MAX_BLOCK_BYTES ? 'memory' : 'disk';
}
