import { closeSync, mkdirSync, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf, ShoalError } from 'shoal';

/** Whether two paths lead to the same file or folder. */
export function isSameFile(a: string, b: string): boolean {
  const [first, second] = [a, b].map((path) => statSync(path, { throwIfNoEntry: false }));
  return first !== undefined && first.ino === second?.ino && first.dev === second.dev;
}

/** Writes a file that appears whole or not at all. A device or a pipe is written directly. */
export async function writeWhole(path: string, chunks: AsyncIterable<string> | Iterable<Uint8Array>): Promise<void> {
  const attempt = <T>(action: () => T): T => {
    try {
      return action();
    } catch (cause) {
      throw new ShoalError('INVALID_ARGUMENT', `Cannot write ${path}: ${messageOf(cause)}`, { cause });
    }
  };
  const direct = attempt(() => statSync(path, { throwIfNoEntry: false }))?.isFile() === false;
  const target = direct ? path : join(dirname(path), `.${basename(path)}.${process.pid}.tmp`);
  attempt(() => mkdirSync(dirname(path), { recursive: true }));
  const descriptor = attempt(() => openSync(target, 'w'));
  try {
    for await (const chunk of chunks) attempt(() => writeFileSync(descriptor, chunk));
    if (!direct) attempt(() => renameSync(target, path));
  } finally {
    closeSync(descriptor);
    if (!direct) rmSync(target, { force: true });
  }
}
