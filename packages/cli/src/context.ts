import type { Command } from 'commander';
import { Context, type ContextOptions } from 'shoal';
import { EXIT } from './failure.js';
import { positiveInteger } from './flags.js';

/** The flags that say where executors run. */
export type ClusterFlags = Pick<ContextOptions, 'executors' | 'slots' | 'executorMemory'>;

/** Adds the flags of `ClusterFlags` to a command. */
export function addClusterFlags(command: Command): Command {
  return command
    .optionsGroup('Cluster:')
    .option('--executors <n>', 'executor processes (default: 1)', positiveInteger)
    .option('--slots <n>', 'threads in each executor (default: the cores, shared among the executors)', positiveInteger)
    .option('--executor-memory <size>', 'memory for each executor, such as 4g')
    .optionsGroup('Options:');
}

/** The options for `Context.start` that the flags give. */
export function contextOptionsOf({ executors, slots, executorMemory }: ClusterFlags): ContextOptions {
  return Object.fromEntries(
    Object.entries({ executors, slots, executorMemory }).filter(([, value]) => value !== undefined),
  );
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
