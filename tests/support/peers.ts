import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

/** The Python environment that holds the peers of the benchmarks and the integration tests. */
export const peersFolder = process.env.SHOAL_PEERS ?? join(homedir(), '.cache', 'shoal', 'peers');

/** The path of a Python that has the given PyPI requirements, which are installed on first use. */
export function peerPython(...requirements: string[]): string {
  const python = join(peersFolder, 'bin', 'python');
  if (!existsSync(python)) execFileSync('python3', ['-m', 'venv', peersFolder], { stdio: 'inherit' });
  if (requirements.length > 0) {
    execFileSync(python, ['-m', 'pip', 'install', '--quiet', ...requirements], { stdio: ['ignore', 2, 2] });
  }
  return python;
}
