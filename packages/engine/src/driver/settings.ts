import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import { CLUSTER_OPTIONS, clusterOptionsOf, type ClusterName, type ClusterOptions } from '../cluster/options.js';
import { slurmAllocation } from '../cluster/slurm.js';
import { requireCount, requireThat } from '../limits.js';
import { machineBytes, minMemoryBytes, SUPERVISOR_BYTES } from '../executor/memory-plan.js';
import { checkOptionNames } from '../option-names.js';
import { formatBytes, parseBytes } from '../sizes.js';

/** How a context runs. Sizes are bytes, or text such as `'512m'`. */
export interface ContextOptions extends ClusterOptions {
  /** Executor processes. Default: 1. */
  executors?: number;
  /** Threads for tasks in each executor. Default: the machine's cores, shared among local executors; see docs/clusters.md. */
  slots?: number;
  /** The most that each executor may take, heap, typed arrays and native buffers together. Default: locally, a share of 3/4 of the machine. */
  executorMemory?: number | string;
  /** The most that one action may bring to the driver. Default: 1 GB, or an eighth of the driver's heap if less. */
  maxResultSize?: number | string;
  /** How often a task may fail before its job does. Default: 4. */
  maxAttempts?: number;
  /** Runs a second copy of a task that takes far longer than its fellows. Default: false. */
  speculation?: boolean;
  /** An executor that is silent for this long is given up. Default: 15,000. */
  heartbeatTimeoutMs?: number;
  /** How long to wait for executors, at the start or when none is left. Default: 60,000, and 600,000 on a cluster. */
  executorWaitMs?: number;
  /** Where `checkpoint` writes; every executor must see it. Default: locally, the context's temporary folder. */
  checkpointFolder?: string;
}

export interface Settings
  extends
    ClusterOptions,
    Required<Omit<ContextOptions, keyof ClusterOptions | 'executorMemory' | 'maxResultSize' | 'checkpointFolder'>> {
  cluster: ClusterName;
  minExecutors: number;
  memoryBytes: number;
  /** On a manual cluster, what was not given is left to each executor's machine. */
  leftToHosts: { slots: boolean; memory: boolean };
  maxResultBytes: number;
  checkpointFolder?: string;
}

const KNOWN: Record<Exclude<keyof ContextOptions, keyof ClusterOptions>, true> = {
  executors: true,
  slots: true,
  executorMemory: true,
  maxResultSize: true,
  maxAttempts: true,
  speculation: true,
  heartbeatTimeoutMs: true,
  executorWaitMs: true,
  checkpointFolder: true,
};

const GIB = 2 ** 30;
/** A timer that is set for longer fires at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The least `executorMemory` that works. */
export const leastMemoryOn = (cluster: ClusterName, slots: number): number =>
  minMemoryBytes(slots) + (cluster === 'local' ? 0 : SUPERVISOR_BYTES);

/** How many executors there are, and how large. */
function sizesOf(options: ContextOptions, cluster: ClusterName): Pick<Settings, 'executors' | 'slots' | 'memoryBytes'> {
  const allocation = cluster === 'slurm' ? slurmAllocation(options) : undefined;
  const isLocal = cluster === 'local';
  const executors = requireCount(options.executors ?? allocation?.executors ?? 1, 'executors');
  const usualSlots = isLocal ? Math.max(1, Math.floor(availableParallelism() / executors)) : (allocation?.slots ?? 1);
  const slots = requireCount(options.slots ?? usualSlots, 'slots');
  const least = leastMemoryOn(cluster, slots);
  const size = options.executorMemory;
  if (size === undefined) {
    const share = Math.max(2 * least, Math.floor((0.75 * machineBytes()) / executors));
    const memoryBytes = isLocal ? share : Math.max(least, allocation?.memoryBytes ?? (1 + slots) * GIB);
    return { executors, slots, memoryBytes };
  }
  const memoryBytes = parseBytes(size, 'executorMemory');
  requireThat(memoryBytes >= least, 'executorMemory', `at least ${formatBytes(least)} for ${slots} slot(s)`, size);
  return { executors, slots, memoryBytes };
}

/** Checks the options and fills in the defaults. An option that is undefined does not hide one of `defaults`. */
export function settingsOf(given: ContextOptions, defaults: ContextOptions): Settings {
  checkOptionNames('A context', given, Object.keys({ ...KNOWN, ...CLUSTER_OPTIONS }));
  const options = { ...defaults };
  for (const [name, value] of Object.entries(given)) if (value !== undefined) Object.assign(options, { [name]: value });
  const { speculation = false, checkpointFolder } = options;
  const where = clusterOptionsOf(options);
  const sizes = sizesOf(options, where.cluster);
  const { minExecutors = sizes.executors } = where;
  requireThat(minExecutors <= sizes.executors, 'minExecutors', `at most executors (${sizes.executors})`, minExecutors);
  const isManual = where.cluster === 'manual';
  const maxResultSize = options.maxResultSize ?? Math.min(GIB, getHeapStatistics().heap_size_limit / 8);
  const waitMs = options.executorWaitMs ?? (where.cluster === 'local' ? 60_000 : 600_000);
  return {
    ...where,
    ...sizes,
    minExecutors,
    leftToHosts: { slots: isManual && !options.slots, memory: isManual && !options.executorMemory },
    speculation,
    maxResultBytes: parseBytes(maxResultSize, 'maxResultSize'),
    maxAttempts: requireCount(options.maxAttempts ?? 4, 'maxAttempts'),
    heartbeatTimeoutMs: requireCount(options.heartbeatTimeoutMs ?? 15_000, 'heartbeatTimeoutMs', 100),
    executorWaitMs: Math.min(MAX_TIMER_MS, requireCount(waitMs, 'executorWaitMs')),
    checkpointFolder: checkpointFolder === undefined ? undefined : resolve(checkpointFolder),
  };
}
