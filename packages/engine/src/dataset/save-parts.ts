import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { atExit } from '../driver/process-hooks.js';
import { messageOf, ShoalError } from '../errors.js';
import { isDiskFull } from '../storage/disk.js';
import type { Dataset } from './dataset.js';

export interface SaveOptions {
  /** Replaces what an earlier save left at the path. Default: false. */
  overwrite?: boolean;
}

/** Writes one partition's rows to a new file. It runs on an executor. */
export type WritePart<T> = (rows: Iterable<T>, file: string, partition: number) => unknown;

const isOutputFile = (name: string): boolean => /^(\.?part-\d|\.?_SUCCESS|\.DS_Store$)/.test(name);

/** Whether something stands at the path that must be moved away. Throws unless that is allowed. */
function mustReplace(target: string, overwrite: boolean): boolean {
  const stat = fs.lstatSync(target, { throwIfNoEntry: false });
  const names = stat?.isDirectory() ? fs.readdirSync(target) : undefined;
  if (!stat || names?.length === 0) return false;
  if (!overwrite) throw new ShoalError('OUTPUT_EXISTS', `${target} exists. Pass { overwrite: true } to replace it.`);
  const stranger = names?.find((name) => !isOutputFile(name));
  if (stranger === undefined) return true;
  throw new ShoalError('OUTPUT_EXISTS', `${target} holds ${stranger}, which no save wrote, so it is not overwritten.`);
}

/** Fails now if the save would, so that no pass over the rows is wasted. */
export function refuseToReplace(folder: string, { overwrite = false }: SaveOptions): void {
  mustReplace(resolve(folder), overwrite);
}

function cannotSave(target: string, cause: unknown): ShoalError {
  const code = isDiskFull(cause) ? 'LIMIT_EXCEEDED' : 'INVALID_ARGUMENT';
  return new ShoalError(code, `Cannot save to ${target}: ${messageOf(cause)}`, { cause });
}

function makeStaging(target: string): string {
  try {
    fs.mkdirSync(dirname(target), { recursive: true });
    return fs.mkdtempSync(join(dirname(target), `.${basename(target)}-saving-`));
  } catch (cause) {
    throw cannotSave(target, cause);
  }
}

/**
 * Saves a dataset as a folder of `part-00000` files, which appears whole or not at all. Each attempt writes a file
 * of its own in a hidden folder; the driver gathers the accepted ones, and renames the result into place.
 */
export async function saveParts<T>(
  dataset: Dataset<T>,
  folder: string,
  { overwrite = false, extension }: SaveOptions & { extension: string },
  write: WritePart<T>,
): Promise<void> {
  const target = resolve(folder);
  mustReplace(target, overwrite);
  const staging = makeStaging(target);
  const removeStaging = (): void => fs.rmSync(staging, { recursive: true, force: true, maxRetries: 3 });
  const forget = atExit(removeStaging);
  try {
    const files = await dataset
      .mapPartitionsWithIndex(async (partition, rows) => {
        const file = join(staging, randomUUID());
        await write(rows, file, partition);
        return [file];
      })
      .collect();
    const output = join(staging, 'output');
    fs.mkdirSync(output);
    files.forEach((file, index) =>
      fs.renameSync(file, join(output, `part-${String(index).padStart(5, '0')}${extension}`)),
    );
    fs.writeFileSync(join(output, '_SUCCESS'), '');
    if (mustReplace(target, overwrite)) fs.renameSync(target, join(staging, 'replaced'));
    fs.renameSync(output, target);
  } catch (error) {
    const cause = error instanceof ShoalError && error.code === 'TASK_FAILED' ? error.cause : error;
    throw isDiskFull(cause) ? cannotSave(target, cause) : error;
  } finally {
    forget();
    removeStaging();
  }
}
