import { executorCommand, quoted, startClient } from './commands.js';
import type { Launcher, LaunchRequest } from './launcher.js';

/** Time for dismissed executors to remove their files. A signal to srun would kill them outright. */
const GRACE_MS = 5000;

const numberIn = (name: string): number | undefined => Number(process.env[name]) || undefined;

/** What the allocation around this process gives each executor, as far as it says. */
export function slurmAllocation(given: {
  executors?: number;
  slots?: number;
}): { executors: number; slots: number; memoryBytes?: number } | undefined {
  if (!process.env.SLURM_JOB_ID) return undefined;
  const nodes = numberIn('SLURM_JOB_NUM_NODES') ?? 1;
  const { executors = numberIn('SLURM_NTASKS') ?? nodes, slots = numberIn('SLURM_CPUS_PER_TASK') ?? 1 } = given;
  const [perCpu, perNode] = [numberIn('SLURM_MEM_PER_CPU'), numberIn('SLURM_MEM_PER_NODE')];
  // The driver lives in the allocation too, and gets a quarter of its node.
  const megabytes = perCpu ? perCpu * slots : perNode && perNode / Math.ceil(executors / nodes);
  return { executors, slots, memoryBytes: megabytes && Math.floor(0.75 * megabytes) * 2 ** 20 };
}

function commandOf(request: LaunchRequest): string[] {
  const { executors, slots, memoryBytes, gpus, executorWaitMs, launcherArgs = [] } = request.settings;
  return [
    'srun',
    '--job-name=shoal',
    `--ntasks=${executors}`,
    `--cpus-per-task=${slots}`,
    // Within an allocation the memory is granted already, and the driver may be a step of it as well.
    process.env.SLURM_JOB_ID ? '--overlap' : `--mem-per-cpu=${Math.ceil(memoryBytes / slots / 2 ** 20)}M`,
    ...(gpus ? [`--gpus-per-task=${gpus}`] : []),
    // The end of one task or node must not end the others.
    ...['--kill-on-bad-exit=0', '--wait=0', '--no-kill'],
    // Takes the job out of the queue even if the driver has been killed.
    `--immediate=${Math.ceil(executorWaitMs / 1000) + 5}`,
    '--input=all',
    ...launcherArgs,
    ...executorCommand(request),
  ];
}

/** One `srun`, with an executor in each task. Slurm restarts no task, so there `shoal executor` does it. */
export const slurm: Launcher = {
  launch(request, onFailure) {
    const srun = startClient(commandOf(request), { input: `${request.token}\n`, shown: true, onFailure });
    let running = false;
    return {
      joined: () => void (running = true),
      explain: () => srun.lastWords(),
      stop: () => srun.stop(running ? GRACE_MS : 0),
    };
  },
  preview: (request) => quoted(commandOf(request)),
};
