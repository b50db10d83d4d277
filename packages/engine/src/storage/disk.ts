import { mkdirSync } from 'node:fs';
import { messageOf, ShoalError } from '../errors.js';

/** Whether a write failed for lack of space, or of quota. */
export function isDiskFull(error: unknown): boolean {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  return code === 'ENOSPC' || code === 'EDQUOT';
}

/** Runs a write to a temporary file. The system's own error for a full disk names neither the file nor a remedy. */
export function writing<T>(path: string, write: () => T): T {
  try {
    return write();
  } catch (cause) {
    if (!isDiskFull(cause)) throw cause;
    const advice = 'Free some space, or point TMPDIR to a larger disk.';
    throw new ShoalError('LIMIT_EXCEEDED', `Cannot write ${path} (${messageOf(cause)}). ${advice}`, { cause });
  }
}

/**
 * Makes a private folder unless it is there. Folders are made when first needed, so that an executor can start on a
 * full disk. Parents are not made, so that a late write cannot bring back what a stopped context has removed.
 */
export function ensureFolder(path: string): void {
  try {
    writing(path, () => mkdirSync(path, { mode: 0o700 }));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}
