import { availableParallelism, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import { requireCount, requireThat } from '../dataset/limits.js';
import { ShoalError } from '../errors.js';
import { minMemoryBytes } from '../executor/memory-plan.js';
import { formatBytes, parseBytes } from './bytes.js';

/** How a context runs. Sizes are bytes, or text such as `'512m'`. */
export interface ContextOptions {
  /** Executor processes. Default: 1. */
  executors?: number;
  /** Threads for tasks in each executor. Default: the machine's cores, shared among the executors. */
  slots?: number;
  /** Where executors run. Default: `'local'`. */
  cluster?: 'local';
  /** The most that each executor may take, heap and typed arrays together. Default: a share of 3/4 of the machine. */
  executorMemory?: number | string;
  /** The most that one action may bring to the driver. Default: 1 GB, or an eighth of the driver's heap if less. */
  maxResultSize?: number | string;
  /** How often a task may fail before its job does. Default: 4. */
  maxAttempts?: number;
  /** Runs a second copy of a task that takes far longer than its fellows. Default: false. */
  speculation?: boolean;
  /** An executor that is silent for this long is given up. Default: 15,000. */
  heartbeatTimeoutMs?: number;
  /** How long to wait for executors, at the start or when none is left. Default: 60,000. */
  executorWaitMs?: number;
  /** Where `checkpoint` writes; every executor must see it. Default: the context's temporary folder. */
  checkpointFolder?: string;
}

export interface Settings extends Required<
  Omit<ContextOptions, 'executorMemory' | 'maxResultSize' | 'checkpointFolder'>
> {
  memoryBytes: number;
  maxResultBytes: number;
  checkpointFolder?: string;
}

const KNOWN: Record<keyof ContextOptions, true> = {
  executors: true,
  slots: true,
  cluster: true,
  executorMemory: true,
  maxResultSize: true,
  maxAttempts: true,
  speculation: true,
  heartbeatTimeoutMs: true,
  executorWaitMs: true,
  checkpointFolder: true,
};

const machineBytes = (): number => Math.min(totalmem(), process.constrainedMemory() || Infinity);

function memoryOf(size: ContextOptions['executorMemory'], executors: number, slots: number): number {
  const least = minMemoryBytes(slots);
  if (size === undefined) return Math.max(2 * least, Math.floor((0.75 * machineBytes()) / executors));
  const bytes = parseBytes(size, 'executorMemory');
  requireThat(bytes >= least, 'executorMemory', `at least ${formatBytes(least)} for ${slots} slot(s)`, size);
  return bytes;
}

/** Checks the options and fills in the defaults. An option that is undefined does not hide one of `defaults`. */
export function settingsOf(given: ContextOptions, defaults: ContextOptions): Settings {
  const options = { ...defaults };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(KNOWN, name)) {
      throw new ShoalError(
        'INVALID_ARGUMENT',
        `A context has no option '${name}'. It has ${Object.keys(KNOWN).join(', ')}.`,
      );
    }
    if (value !== undefined) Object.assign(options, { [name]: value });
  }
  const { cluster = 'local', speculation = false, checkpointFolder } = options;
  requireThat(cluster === 'local', 'cluster', "'local'", cluster);
  const executors = requireCount(options.executors ?? 1, 'executors');
  const slots = requireCount(options.slots ?? Math.max(1, Math.floor(availableParallelism() / executors)), 'slots');
  const maxResultSize = options.maxResultSize ?? Math.min(1 << 30, getHeapStatistics().heap_size_limit / 8);
  return {
    cluster,
    executors,
    slots,
    speculation,
    memoryBytes: memoryOf(options.executorMemory, executors, slots),
    maxResultBytes: parseBytes(maxResultSize, 'maxResultSize'),
    maxAttempts: requireCount(options.maxAttempts ?? 4, 'maxAttempts'),
    heartbeatTimeoutMs: requireCount(options.heartbeatTimeoutMs ?? 15_000, 'heartbeatTimeoutMs', 100),
    executorWaitMs: requireCount(options.executorWaitMs ?? 60_000, 'executorWaitMs'),
    checkpointFolder: checkpointFolder === undefined ? undefined : resolve(checkpointFolder),
  };
}
