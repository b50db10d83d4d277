import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { ExecutorOptions } from '../executor/run-executor.js';
import type { Launch } from './launcher.js';

const MAIN = fileURLToPath(new URL('../executor/local-main.js', import.meta.url));
const MAX_FAILED_STARTS = 3;

/** Runs executors as child processes, and replaces those that die. */
export const launchLocal: Launch = ({ driver, token, executors, slots, folder }, onFailure) => {
  const children = new Map<number | undefined, ChildProcess>();
  const joined = new Set<number | undefined>();
  let failedStarts = 0;
  let stopped = false;

  function start(): void {
    const own = mkdtempSync(join(folder, 'executor-'));
    // A process group of its own keeps a terminal's Ctrl-C from reaching it.
    const child = spawn(process.execPath, [MAIN], { stdio: ['pipe', 'inherit', 'inherit'], detached: true });
    const options: ExecutorOptions & { driverFolder: string } = {
      driver,
      token,
      slots,
      parentFolder: own,
      driverFolder: folder,
    };
    child.stdin.on('error', () => {}).write(JSON.stringify(options));
    (child.stdin as Socket).unref();
    child.unref();
    children.set(child.pid, child);

    const replace = (how: string): void => {
      if (!children.delete(child.pid) || stopped) return;
      rmSync(own, { recursive: true, force: true });
      if (joined.delete(child.pid) || ++failedStarts < MAX_FAILED_STARTS * executors) start();
      else onFailure(`local executors keep ending before they join (${how})`);
    };
    child.once('error', (error) => replace(error.message));
    child.once('exit', (code, signal) => replace(signal ?? `exit code ${code}`));
  }
  for (let i = 0; i < executors; i++) start();

  return {
    joined({ pid }) {
      joined.add(pid);
      failedStarts = 0;
    },
    lost: ({ pid }) => void children.get(pid)?.kill('SIGKILL'),
    async stop() {
      stopped = true;
      const exits = Array.from(children.values(), (child) => {
        child.ref();
        child.kill('SIGKILL');
        return once(child, 'exit');
      });
      await Promise.allSettled(exits);
    },
  };
};
