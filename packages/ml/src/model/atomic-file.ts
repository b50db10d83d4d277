import { randomBytes } from 'node:crypto';
import { open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { messageOf, ShoalError } from 'shoal';

/** The bytes of a typed array, as a view. */
export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Replaces a file whole or not at all, even if the machine goes down, and removes what a killed writer left. */
export async function writeAtomically(path: string, chunks: Iterable<Uint8Array>): Promise<void> {
  const [folder, prefix] = [dirname(path), `.${basename(path)}.partial-`];
  for (const name of await readdir(folder)) if (name.startsWith(prefix)) await rm(join(folder, name), { force: true });
  const temporary = join(folder, prefix + randomBytes(6).toString('hex'));
  try {
    const file = await open(temporary, 'wx');
    try {
      await writeFile(file, chunks);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
}

/** What to throw when a write has failed. `what` starts the message, and names the place. */
export function writeError(what: string, cause: unknown): ShoalError {
  const isDiskFull = ['ENOSPC', 'EDQUOT'].includes((cause as NodeJS.ErrnoException).code ?? '');
  return new ShoalError(isDiskFull ? 'LIMIT_EXCEEDED' : 'BAD_INPUT', `${what}: ${messageOf(cause)}`, { cause });
}
