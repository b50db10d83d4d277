import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

/**
 * Runs a script of this folder in a mount namespace of its own, so that what it mounts goes when it ends, however it
 * ends. Its first argument is an empty folder to mount on. `log` says whether its standard error is shown or returned.
 */
export async function runWithPrivateDisk(script: string, args: unknown[], log: 'inherit' | 'pipe') {
  const mountPoint = mkdtempSync(join(tmpdir(), 'shoal-soak-'));
  const namespaces = process.getuid?.() === 0 ? ['--mount'] : ['--mount', '--map-root-user'];
  const node = [process.execPath, '--expose-gc', '--import', 'tsx', fileURLToPath(new URL(script, import.meta.url))];
  try {
    const command = [...namespaces, ...node, mountPoint, ...args.map(String)];
    const child = spawn('unshare', command, { stdio: ['ignore', 'pipe', log] });
    const [[code], stdout, stderr] = await Promise.all([
      once(child, 'close'),
      text(child.stdout!),
      child.stderr ? text(child.stderr) : '',
    ]);
    return { code: code as number | null, stdout, stderr };
  } finally {
    rmdirSync(mountPoint);
  }
}
