import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Ending } from './driver-link.js';
import type { ExecutorOptions } from './run-executor.js';

const MAIN = fileURLToPath(new URL('main.js', import.meta.url));

/** `parentFolder` holds the executor's own, and the executor removes it if its parent dies. */
export type ChildOptions = ExecutorOptions & { parentFolder: string };
export type ChildReport = Ending | { kind: 'joined'; id: string };

/** An executor, as its parent sees it. */
export interface ExecutorProcess {
  pid: number | undefined;
  /** Resolves when the process and its folder are gone. */
  ended: Promise<Ending>;
  /** From here on, the process keeps its parent alive. */
  ref(): void;
  kill(): void;
}

/** Starts an executor as a child process that does not keep this one alive, and does not outlive it. */
export function spawnExecutor(options: Omit<ChildOptions, 'folder'>, onJoined?: (id: string) => void): ExecutorProcess {
  const folder = join(options.parentFolder, `executor-${randomUUID()}`);
  const { SHOAL_TOKEN: _, ...env } = process.env;
  // A process group of its own keeps a terminal's Ctrl-C from reaching it.
  const child = spawn(process.execPath, [MAIN], { stdio: ['pipe', 'inherit', 'inherit', 'ipc'], detached: true, env });
  const stdin = child.stdin as Socket;
  stdin.on('error', () => {}).write(JSON.stringify({ ...options, folder } satisfies ChildOptions));
  for (const handle of [stdin, child, child.channel]) handle?.unref();

  let ending: Ending | undefined;
  child.on('message', (report: ChildReport) => (report.kind === 'joined' ? onJoined?.(report.id) : (ending = report)));
  const ended = new Promise<string>((resolve) => {
    child.once('error', (error) => resolve(error.message));
    child.once('close', (code, signal) => resolve(signal ?? `exit code ${code}`));
  }).then((reason): Ending => {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    return ending ?? { kind: 'crashed', reason };
  });
  const ref = (): void => [child, child.channel].forEach((handle) => handle?.ref());
  return { pid: child.pid, ended, ref, kill: () => void child.kill('SIGKILL') };
}
