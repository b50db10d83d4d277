import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { Outcome } from './shoal-command.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Runs Node to its end in the repository's root, with additions to the environment. */
export function runNode(args: string[], env: NodeJS.ProcessEnv = {}, node = process.execPath): Promise<Outcome> {
  const options = { cwd: ROOT, env: { ...process.env, ...env }, timeout: 600_000, maxBuffer: 2 ** 26 };
  return new Promise((resolve) => {
    const child = execFile(node, args, options, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
  });
}
