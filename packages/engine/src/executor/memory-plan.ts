import { totalmem } from 'node:os';

const MIB = 1 << 20;

/** What Node, gRPC and the main thread take before any task runs. */
const BASE_BYTES = 96 * MIB;
const MIN_SLOT_BYTES = 96 * MIB;

/** Beyond a local context, this much of an executor's memory is for the `shoal executor` process that watches it. */
export const SUPERVISOR_BYTES = 96 * MIB;

/** The memory of this machine, or of its container. */
export const machineBytes = (): number => Math.min(totalmem(), process.constrainedMemory() || Infinity);

/** How an executor's memory is shared out. All but `blockBytes` are for each slot. */
export interface MemoryPlan {
  oldHeapMb: number;
  youngHeapMb: number;
  cacheBytes: number;
  /** For each operator that groups, joins or sorts. */
  budgetBytes: number;
  blockBytes: number;
}

/** The least `executorMemory` that works. */
export const minMemoryBytes = (slots: number): number => BASE_BYTES + slots * MIN_SLOT_BYTES;

/** Cache and budgets count typed arrays as well as heap. What is left over is the collector's room to work. */
export function planMemory(memoryBytes: number, slots: number): MemoryPlan {
  const share = (memoryBytes - BASE_BYTES) / slots;
  return {
    oldHeapMb: Math.floor((0.62 * share) / MIB),
    youngHeapMb: Math.floor(Math.min(96, (0.1 * share) / MIB)),
    cacheBytes: Math.floor(0.25 * share),
    budgetBytes: Math.floor(Math.min(256 * MIB, 0.1 * share)),
    blockBytes: Math.floor(Math.min(1024 * MIB, 0.1 * memoryBytes)),
  };
}
