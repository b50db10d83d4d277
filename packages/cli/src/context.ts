import { CommanderError, Option, type Command } from 'commander';
import { Context, type ContextOptions } from 'shoal';
import { EXIT } from './failure.js';
import { positiveInteger, positiveNumber } from './flags.js';

/** Flags that `Context.start` takes under the same name. */
const PASSED_ON = [
  ...['executors', 'slots', 'executorMemory', 'cluster', 'minExecutors', 'listen', 'advertise', 'tokenFile'],
  ...['master', 'image', 'namespace', 'podTemplate', 'gpus', 'executorCommand'],
] as const satisfies (keyof ContextOptions)[];

const CLUSTERS = ['local', 'manual', 'spark', 'slurm', 'kubernetes'] as const satisfies ContextOptions['cluster'][];

/** The flags that say where executors run. */
export interface ClusterFlags extends Pick<ContextOptions, (typeof PASSED_ON)[number]> {
  launcherArg?: string[];
  /** In seconds. */
  executorWait?: number;
  heartbeatTimeout?: number;
  dryRun?: boolean;
}

async function dryRunIfAsked(command: Command): Promise<void> {
  const flags = command.opts<ClusterFlags>();
  if (!flags.dryRun) return;
  console.log(await Context.preview(contextOptionsOf(flags)));
  throw new CommanderError(0, 'shoal.dryRun', 'Nothing was started.');
}

/** Adds the flags of `ClusterFlags` to a command. */
export function addClusterFlags(command: Command): Command {
  const append = (arg: string, earlier: string[] = []): string[] => [...earlier, arg];
  return command
    .optionsGroup('Executors:')
    .option('--executors <n>', 'executor processes (default: 1)', positiveInteger)
    .option('--slots <n>', 'threads in each executor (default: the cores, shared among local ones)', positiveInteger)
    .option('--executor-memory <size>', 'all the memory of each executor, such as 4g')
    .option('--executor-wait <s>', 'how long to wait for executors (default: 60; 600 on a cluster)', positiveNumber)
    .option('--heartbeat-timeout <s>', 'give up an executor that is silent so long (default: 15)', positiveNumber)

    .optionsGroup('Cluster:')
    .addOption(new Option('--cluster <kind>', 'where executors run (default: local)').choices(CLUSTERS))
    .option('--min-executors <n>', 'start work once this many have joined (default: all)', positiveInteger)
    .option('--listen <host[:port]>', "the driver's address (default: this machine's, on a free port)")
    .option('--advertise <host[:port]>', 'what executors dial, if that differs')
    .option('--token-file <file>', 'manual: where to write the join token')
    .option('--master <url>', 'spark: the master, as for spark-submit')
    .option('--image <name>', 'kubernetes: an image that has shoal')
    .option('--namespace <name>', "kubernetes: the namespace (default: kubectl's)")
    .option('--pod-template <file>', 'kubernetes: a pod in JSON, for volumes and the like')
    .option('--gpus <n>', 'slurm, kubernetes: GPUs for each executor', positiveInteger)
    .option('--executor-command <path>', 'the shoal command on the cluster (default: as here)')
    .option('--launcher-arg <arg>', 'one more argument for spark-submit, srun or kubectl; may be repeated', append)
    .option('--dry-run', 'print the manifests or the command for the cluster, and start nothing')
    .hook('preAction', dryRunIfAsked)
    .optionsGroup('Options:');
}

/** The options for `Context.start` that the flags give. */
export function contextOptionsOf(flags: ClusterFlags): ContextOptions {
  const options = {
    ...Object.fromEntries(PASSED_ON.map((name) => [name, flags[name]])),
    launcherArgs: flags.launcherArg,
    executorWaitMs: flags.executorWait && Math.ceil(1000 * flags.executorWait),
    heartbeatTimeoutMs: flags.heartbeatTimeout && Math.ceil(1000 * flags.heartbeatTimeout),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}

/** Runs `work` on a new context and stops that. The first Ctrl-C or SIGTERM fires `interrupted`, and a second exits. */
export async function withInterruptibleContext<T>(
  flags: ClusterFlags,
  work: (sc: Context, interrupted: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const interrupt = (): void => (controller.signal.aborted ? process.exit(EXIT.interrupted) : controller.abort());
  const sc = await Context.start(contextOptionsOf(flags));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    return await work(sc, controller.signal);
  } finally {
    await sc.stop();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}

/** Runs `work` on a new context and stops that. Ctrl-C cancels its jobs. */
export function withContext<T>(flags: ClusterFlags, work: (sc: Context) => Promise<T>): Promise<T> {
  return withInterruptibleContext(flags, (sc, interrupted) => sc.withSignal(interrupted, () => work(sc)));
}
