import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

/** The script behind the `shoal` command. */
export const BIN = fileURLToPath(new URL('../../packages/cli/bin/shoal.js', import.meta.url));

/** The `shoal` command. */
export const SHOAL = [process.execPath, BIN];

/** The sample of Fashion-MNIST that the repository ships. */
export const SAMPLE = fileURLToPath(new URL('../../samples/fashion-mnist', import.meta.url));

/** How a command ended. */
export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** A process that a test has started. `says` resolves when standard error matches. */
export interface Running {
  child: ChildProcess;
  says: (pattern: RegExp) => Promise<RegExpExecArray>;
  outcome: Promise<Outcome>;
}

/** Starts a program in a process group of its own, as a terminal would. `env` adds to the environment. */
export function startProgram([program, ...args]: string[], env: NodeJS.ProcessEnv = {}, input = ''): Running {
  const child = spawn(program, args, { detached: true, env: { ...process.env, ...env } });
  child.stdin.on('error', () => {}).end(input);
  const text = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (s) => (text[name] += s));
  const outcome = once(child, 'close').then(([code]) => ({ code: code as number | null, ...text }));
  const says = (pattern: RegExp): Promise<RegExpExecArray> =>
    new Promise((resolve, reject) => {
      const check = (): unknown => pattern.test(text.stderr) && resolve(pattern.exec(text.stderr)!);
      child.stderr.on('data', check);
      check();
      void outcome.then(() => reject(new Error(`${program} ended without saying ${pattern}:\n${text.stderr}`)));
    });
  return { child, says, outcome };
}

/** Starts `shoal`. */
export function startShoal(...args: string[]): Running {
  return startProgram([...SHOAL, ...args]);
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
