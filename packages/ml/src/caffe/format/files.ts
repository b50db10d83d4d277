import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { messageOf, ShoalError } from 'shoal';
import { Message } from './message.js';
import { parsePrototxt } from './prototxt.js';

/** The bytes of a file, or an error that names it. */
export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    const reason = (cause as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : messageOf(cause);
    throw new ShoalError('BAD_INPUT', `Cannot read ${file}: ${reason}.`, { cause });
  }
}

/** A whole prototxt file as a block. Windows editors may have saved it as UTF-16. */
export function readPrototxt(file: string): Message {
  const bytes = readBytes(file);
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return new Message(file, 'the file', 1, parsePrototxt(new TextDecoder(encoding).decode(bytes), file));
}

/**
 * Finds a file that a prototxt names. Caffe looks in the working folder, which by custom is an ancestor of the
 * prototxt's own, so those are tried next. Last, for files that were copied elsewhere together, comes its bare name.
 */
export function findNamed(path: string, namedIn: string): string | undefined {
  const candidates = [path];
  for (let folder = resolve(dirname(namedIn)); !isAbsolute(path); folder = dirname(folder)) {
    candidates.push(join(folder, path));
    if (folder === dirname(folder)) break;
  }
  const found = [...candidates, join(dirname(namedIn), path.split(/[\\/]/).at(-1)!)].find(existsSync);
  return found && (isAbsolute(namedIn) ? resolve(found) : relative('.', found));
}
