import { kubernetes } from './kubernetes.js';
import type { Launcher } from './launcher.js';
import { local } from './local.js';
import { manual } from './manual.js';
import type { ClusterName } from './options.js';
import { slurm } from './slurm.js';
import { spark } from './spark.js';

export const LAUNCHERS: Record<ClusterName, Launcher> = { local, manual, spark, slurm, kubernetes };
