import { requireCount, requireThat } from '../limits.js';
import { ShoalError } from '../errors.js';
import { parseEndpoint } from '../transport/address.js';

const MANAGED = ['spark', 'slurm', 'kubernetes'] as const;
const REMOTE = ['manual', ...MANAGED] as const;
const CLUSTERS = ['local', ...REMOTE] as const;

export type ClusterName = (typeof CLUSTERS)[number];

/** Where executors run. Each option but `cluster` is an error on a cluster that has no use for it. */
export interface ClusterOptions {
  /** Default: `'local'`. */
  cluster?: ClusterName;
  /** Start work once this many executors have joined. Default: all. */
  minExecutors?: number;
  /** Where the driver listens: `host`, `host:port` or `:port`. Default: this machine's address, on a free port. */
  listen?: string;
  /** What executors dial, if that differs from `listen`, as it does behind NAT. */
  advertise?: string;
  /** manual: where to write the join token. Default: in the context's temporary folder. */
  tokenFile?: string;
  /** spark: the master's URL, as for `spark-submit`. */
  master?: string;
  /** kubernetes: an image that has the `shoal` command. */
  image?: string;
  /** kubernetes: the namespace. Default: that of kubectl's context. */
  namespace?: string;
  /** kubernetes: a JSON file with a pod's `metadata` and `spec`, for volumes, tolerations and the like. */
  podTemplate?: string;
  /** slurm and kubernetes: GPUs for each executor. */
  gpus?: number;
  /** The path of the `shoal` command on the cluster. Default: as on the driver, or `shoal` in an image. */
  executorCommand?: string;
  /** More arguments for `spark-submit`, `srun` or `kubectl`. */
  launcherArgs?: readonly string[];
}

type Check = (value: never, name: string) => unknown;

const isText = (value: unknown): boolean => typeof value === 'string' && /^[^\0]+$/.test(value);
const text: Check = (value, name) => requireThat(isText(value), name, 'some text', value);
/** Such a value cannot pass for a flag. */
const word: Check = (value: string, name) =>
  requireThat(isText(value) && !value.startsWith('-'), name, "text that does not start with '-'", value);
const texts: Check = (value: unknown, name) =>
  requireThat(Array.isArray(value) && value.every(isText), name, 'a list of texts', value);

/** For each option: the clusters that take it, and what it may be. */
export const CLUSTER_OPTIONS: Record<keyof ClusterOptions, [readonly ClusterName[], Check]> = {
  cluster: [CLUSTERS, text],
  minExecutors: [REMOTE, requireCount],
  listen: [REMOTE, parseEndpoint],
  advertise: [REMOTE, parseEndpoint],
  tokenFile: [['manual'], text],
  master: [['spark'], word],
  image: [['kubernetes'], word],
  namespace: [['kubernetes'], word],
  podTemplate: [['kubernetes'], text],
  gpus: [['slurm', 'kubernetes'], requireCount],
  executorCommand: [MANAGED, word],
  launcherArgs: [MANAGED, texts],
};

const REQUIRED: Partial<Record<ClusterName, keyof ClusterOptions>> = { spark: 'master', kubernetes: 'image' };

const spell = (name: string): string =>
  `${name} (--${name === 'launcherArgs' ? 'launcher-arg' : name.replace(/[A-Z]/g, (c) => `-${c.toLowerCase()}`)})`;

/** Checks the options that are about the cluster, and gives those alone. */
export function clusterOptionsOf(options: ClusterOptions): ClusterOptions & { cluster: ClusterName } {
  const { cluster = 'local' } = options;
  requireThat(CLUSTERS.includes(cluster), 'cluster', `one of ${CLUSTERS.join(', ')}`, cluster);
  const given = Object.entries(options).filter(([name]) => Object.hasOwn(CLUSTER_OPTIONS, name));
  for (const [name, value] of given) {
    const [clusters, check] = CLUSTER_OPTIONS[name as keyof ClusterOptions];
    if (value === undefined) continue;
    check(value as never, name);
    if (clusters.includes(cluster)) continue;
    const message = `${spell(name)} is for the cluster ${clusters.join(' or ')}, but the cluster is ${cluster}.`;
    throw new ShoalError('INVALID_ARGUMENT', message);
  }
  const needed = REQUIRED[cluster];
  if (needed && options[needed] === undefined) {
    throw new ShoalError('INVALID_ARGUMENT', `The cluster ${cluster} needs ${spell(needed)}.`);
  }
  return { ...Object.fromEntries(given), cluster };
}
