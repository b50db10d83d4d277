import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** The script behind the `shoal` command. */
export const BIN = fileURLToPath(new URL('../../packages/cli/bin/shoal.js', import.meta.url));

/** The sample of Fashion-MNIST that the repository ships. */
export const SAMPLE = fileURLToPath(new URL('../../samples/fashion-mnist', import.meta.url));

/** How a command ended. */
export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Starts `shoal` in a process group of its own, as a terminal would. `says` resolves when standard error matches. */
export function startShoal(...args: string[]): {
  child: ChildProcess;
  says: (pattern: RegExp) => Promise<void>;
  outcome: Promise<Outcome>;
} {
  const child = spawn(process.execPath, [BIN, ...args], { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const text = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (s) => (text[name] += s));
  const outcome = once(child, 'close').then(([code]) => ({ code: code as number | null, ...text }));
  const says = (pattern: RegExp): Promise<void> =>
    new Promise((resolve, reject) => {
      const check = (): unknown => pattern.test(text.stderr) && resolve();
      child.stderr.on('data', check);
      check();
      void outcome.then(() => reject(new Error(`shoal ended without saying ${pattern}:\n${text.stderr}`)));
    });
  return { child, says, outcome };
}

/** Runs `shoal` to its end. */
export function shoal(...args: string[]): Promise<Outcome> {
  return startShoal(...args).outcome;
}

/** The JSON that a command printed, or an error with what it said if it failed. */
export function jsonOf<T>({ code, stdout, stderr }: Outcome): T {
  if (code !== 0) throw new Error(`shoal exited with ${code}:\n${stderr}`);
  return JSON.parse(stdout) as T;
}
