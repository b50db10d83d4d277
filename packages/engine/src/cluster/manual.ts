import { lstatSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf, ShoalError } from '../errors.js';
import { isJoinToken } from '../transport/token.js';
import { quoted } from './commands.js';
import type { Launcher } from './launcher.js';

/** The file is always made anew, so that nobody else can have it open. Only an earlier run's token is replaced. */
function writeToken(file: string, token: string): void {
  try {
    const stat = lstatSync(file, { throwIfNoEntry: false });
    if (stat?.isFile() && stat.size < 200 && isJoinToken(readFileSync(file, 'utf8').trim())) rmSync(file);
    writeFileSync(file, `${token}\n`, { mode: 0o600, flag: 'wx' });
  } catch (cause) {
    const exists = (cause as NodeJS.ErrnoException).code === 'EEXIST';
    const why = exists ? 'something else than a token is there' : messageOf(cause);
    throw new ShoalError('INVALID_ARGUMENT', `Cannot write the join token to ${file}: ${why}.`, { cause });
  }
}

/** Starts nothing, and tells the user how to. The token goes to a private file, since terminals are often logged. */
export const manual: Launcher = {
  launch({ driver, token, folder, settings }) {
    const file = resolve(settings.tokenFile ?? join(folder, 'token'));
    writeToken(file, token);
    const command = ['shoal', 'executor', '--driver', driver, '--token-file'];
    console.error(
      `Start an executor on each machine. If it can read the token file:\n  ${quoted([...command, file])}\n` +
        `or else from here:\n  ssh HOST ${quoted([...command, '-'])} < ${quoted([file])}`,
    );
    return { stop: async () => rmSync(file, { force: true }) };
  },
};
