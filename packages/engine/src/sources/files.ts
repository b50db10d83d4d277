import { closeSync, existsSync, openSync, readdirSync, readSync, realpathSync, statSync, type Stats } from 'node:fs';
import { join, resolve } from 'node:path';
import { globSync, isDynamicPattern } from 'tinyglobby';
import { messageOf, ShoalError } from '../errors.js';
import type { Paths } from './source.js';

/** A file by its absolute path, with its size in bytes. */
export interface InputFile {
  path: string;
  size: number;
}

/** Hidden files, markers such as `_SUCCESS`, and what Windows leaves in folders. */
const NOT_DATA = /^[._]|^(thumbs\.db|desktop\.ini)$/i;

/**
 * The files that `paths` name, those of each path sorted by name. Folders are searched to any depth, leaving out the
 * names that `ignore` matches: by default those that start with a dot or an underscore.
 */
export function listFiles(paths: Paths, ignore: RegExp = NOT_DATA): InputFile[] {
  const files: InputFile[] = [];
  const visit = (path: string, ancestors: readonly string[]): void => {
    const stats = statOf(path);
    if (stats.isFile()) files.push({ path, size: stats.size });
    else if (!stats.isDirectory()) {
      throw new ShoalError(
        'BAD_INPUT',
        `${path} is a pipe or a device, which executors cannot read. Save it to a file.`,
      );
    } else {
      const real = realpathSync(path);
      if (ancestors.includes(real)) return;
      const names = attempt(path, () => readdirSync(path)).filter((name) => !ignore.test(name));
      for (const name of names.sort()) visit(join(path, name), [...ancestors, real]);
    }
  };
  for (const path of typeof paths === 'string' ? [paths] : paths) {
    if (typeof path !== 'string' || path === '') {
      throw new ShoalError('INVALID_ARGUMENT', `Expected the path of a file, a folder or a glob, not '${path}'.`);
    }
    const before = files.length;
    for (const match of expand(path, ignore)) visit(match, []);
    if (files.length === before) throw new ShoalError('BAD_INPUT', `There are no data files in ${path}.`);
  }
  return files;
}

function expand(path: string, ignore: RegExp): string[] {
  // A name that exists is meant literally, even with brackets in it.
  if (existsSync(path)) return [resolve(path)];
  if (/^[a-z][a-z\d+]+:\/\//i.test(path)) {
    throw new ShoalError('BAD_INPUT', `${path} is a URL. Give a path that the driver and every executor can open.`);
  }
  const parts = resolve(path).split('/');
  let literal = parts.length - 1;
  while (literal > 1 && !existsSync(parts.slice(0, literal).join('/'))) literal--;
  const cwd = parts.slice(0, literal).join('/') || '/';
  const pattern = parts.slice(literal).join('/');
  if (!isDynamicPattern(pattern)) return [resolve(path)];
  const matches = globSync(pattern, { cwd, onlyFiles: false, expandDirectories: false })
    .map((match) => match.replace(/\/$/, ''))
    .filter((match) => ignore.test(parts[parts.length - 1]) || !match.split('/').some((name) => ignore.test(name)));
  if (matches.length === 0) throw new ShoalError('BAD_INPUT', `No file matches ${path}.`);
  const found = new Set(matches);
  const insideAnother = (match: string): boolean =>
    match.split('/').some((_, depth, names) => depth > 0 && found.has(names.slice(0, depth).join('/')));
  return matches
    .filter((match) => !insideAnother(match))
    .sort()
    .map((match) => join(cwd, match));
}

function statOf(path: string): Stats {
  return attempt(path, () => statSync(path));
}

function attempt<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (cause) {
    const missing = (cause as NodeJS.ErrnoException).code === 'ENOENT';
    const message = missing ? `${path} does not exist.` : `${path} cannot be read: ${messageOf(cause)}`;
    throw new ShoalError('BAD_INPUT', message, { cause });
  }
}

/** Opens a file for reading, or says by name why it cannot. */
export function openFile(path: string): number {
  return attempt(path, () => openSync(path, 'r'));
}

/** `length` bytes from `position`, or fewer where the file ends, in a buffer that is not shared. */
export function readAt(descriptor: number, position: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  let filled = 0;
  while (filled < length) {
    const count = readSync(descriptor, bytes, filled, length - filled, position + filled);
    if (count === 0) break;
    filled += count;
  }
  return bytes.subarray(0, filled);
}

/** Like `readAt`, for one read of a file that is not open. */
export function readRange(path: string, position: number, length: number): Buffer {
  const descriptor = openFile(path);
  try {
    return readAt(descriptor, position, length);
  } finally {
    closeSync(descriptor);
  }
}

/** The name of a dataset that reads `paths`. */
export function sourceName(reader: string, paths: Paths): string {
  return `${reader}(${typeof paths === 'string' ? paths : `${paths.length} paths`})`;
}
