import { spawnExecutor, type ExecutorProcess } from '../executor/process.js';
import type { Launcher } from './launcher.js';

const MAX_FAILED_STARTS = 3;

/** Runs executors as child processes, and replaces those that die. */
export const local: Launcher = {
  launch({ driver, token, folder, settings: { executors } }, onFailure) {
    const children = new Map<number | undefined, ExecutorProcess>();
    const joined = new Set<number | undefined>();
    let failedStarts = 0;
    let stopped = false;

    async function keepOneRunning(): Promise<void> {
      while (!stopped) {
        const child = spawnExecutor({ driver, token, parentFolder: folder });
        children.set(child.pid, child);
        const ending = await child.ended;
        children.delete(child.pid);
        if (stopped || joined.delete(child.pid) || ++failedStarts < MAX_FAILED_STARTS * executors) continue;
        throw new Error(`local executors keep ending before they join (${'reason' in ending ? ending.reason : ''})`);
      }
    }
    for (let i = 0; i < executors; i++) keepOneRunning().catch((error: Error) => onFailure(error.message));

    return {
      joined({ pid }) {
        joined.add(pid);
        failedStarts = 0;
      },
      lost: ({ pid }) => children.get(pid)?.kill(),
      async stop() {
        stopped = true;
        const exits = Array.from(children.values(), (child) => {
          child.ref();
          child.kill();
          return child.ended;
        });
        await Promise.allSettled(exits);
      },
    };
  },
};
