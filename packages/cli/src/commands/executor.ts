import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { Command } from 'commander';
import { joinDriver, messageOf, ShoalError, type JoinOptions } from 'shoal';
import { positiveInteger, positiveNumber } from '../flags.js';
import { withExample } from '../help.js';

interface ExecutorFlags extends Pick<JoinOptions, 'driver' | 'slots' | 'executorMemory' | 'listen' | 'advertise'> {
  tokenFile?: string;
  wait?: number;
  managed?: boolean;
}

const PARENT_CHECK_MS = 500;

async function firstLine(): Promise<string> {
  const lines = createInterface(process.stdin);
  const { value = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stdin.destroy();
  return value;
}

async function readToken(file: string | undefined): Promise<string> {
  const read = (path: string): Promise<string> =>
    readFile(path, 'utf8').catch((cause: unknown) => {
      // A token that was given in the place of a path must not be shown.
      const why = path.includes('shoal1.') ? 'give the path of its file' : messageOf(cause);
      throw new ShoalError('INVALID_ARGUMENT', `Cannot read the token: ${why}.`);
    });
  const token = file === undefined ? process.env.SHOAL_TOKEN : await (file === '-' ? firstLine() : read(file));
  if (token?.trim()) return token.trim();
  const message = 'An executor needs the join token that its driver wrote: give --token-file, or set SHOAL_TOKEN.';
  throw new ShoalError('INVALID_ARGUMENT', message);
}

async function runExecutor({ tokenFile, wait, managed, ...flags }: ExecutorFlags): Promise<void> {
  const token = await readToken(tokenFile);
  const controller = new AbortController();
  const stop = (): void => controller.abort();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, stop);
  const parent = process.ppid;
  if (managed) setInterval(() => process.ppid !== parent && stop(), PARENT_CHECK_MS).unref();
  const waitMs = wait && Math.ceil(1000 * wait);
  await joinDriver({ ...flags, token, waitMs, restart: !managed, signal: controller.signal });
}

/** `shoal executor`. */
export function executorCommand(): Command {
  const command = new Command('executor')
    .description('join a driver that was started with --cluster manual, and work for it until it ends')
    .requiredOption('--driver <host:port>', 'the address that the driver printed')
    .option('--token-file <file>', 'the join token, or - for standard input (default: the variable SHOAL_TOKEN)')
    .option('--slots <n>', "threads for tasks (default: the driver's --slots, or else the cores)", positiveInteger)
    .option('--executor-memory <size>', "such as 4g (default: the driver's, or else 3/4 of the machine)")
    .option('--listen <host[:port]>', 'where peers fetch data (default: the address that leads to the driver)')
    .option('--advertise <host[:port]>', 'what peers dial, if that differs')
    .option('--wait <s>', 'how long to keep trying a driver that cannot be reached (default: 300)', positiveNumber)
    .option('--managed', 'exit if the executor or the parent process dies, and leave restarts to the cluster')
    .action(runExecutor);
  return withExample(command, 'shoal executor --driver 10.0.0.5:7000 --token-file shoal.token');
}
