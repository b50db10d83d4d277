// The programs that launchers run. Arguments are always passed as a list, and no shell ever sees them.
import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import type { LaunchRequest } from './launcher.js';

const SHOAL = fileURLToPath(new URL('../../../cli/bin/shoal.js', import.meta.url));
const KEPT_CHARS = 8000;
const SHOWN_LINES = 8;

/** `shoal executor` for a host that has Node and Shoal where the driver has them, with the token on standard input. */
export function executorCommand({ driver, settings }: LaunchRequest): string[] {
  const shoal = settings.executorCommand === undefined ? [process.execPath, SHOAL] : [settings.executorCommand];
  return [...shoal, 'executor', `--driver=${driver}`, '--token-file=-'];
}

/** A command as a person would type it. */
export function quoted(words: readonly string[]): string {
  return words.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`)).join(' ');
}

export function cannotRun(program: string, error: NodeJS.ErrnoException): string {
  return error.code === 'ENOENT' ? `${program} is not on the PATH` : `${program} could not be run (${error.message})`;
}

/** A cluster's own client, which runs for as long as the executors do. */
export interface Client {
  /** The last lines that it wrote. */
  lastWords(): string;
  /** Sends SIGTERM if it has not ended by itself within `graceMs`, and SIGKILL some time after that. */
  stop(graceMs: number): Promise<void>;
}

interface ClientOptions {
  input?: string;
  /** Whether the user sees its output as it comes. */
  shown: boolean;
  /** Called if it ends before it is stopped. */
  onFailure: (reason: string) => void;
}

const KILL_AFTER_MS = 15_000;

/** Starts a client that does not keep the driver alive. */
export function startClient([program, ...args]: string[], { input, shown, onFailure }: ClientOptions): Client {
  // A process group of its own keeps a terminal's Ctrl-C from ending the executors before the driver has saved.
  const child = spawn(program, args, { stdio: ['pipe', shown ? 'inherit' : 'pipe', 'pipe'], detached: true });
  child.stdin!.on('error', () => {}).end(input);
  child.unref();
  let output = '';
  const pipes = [child.stdout, child.stderr].filter((pipe) => pipe !== null) as Socket[];
  for (const pipe of pipes) {
    pipe.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-KEPT_CHARS);
      if (shown && !stopped) process.stderr.write(text);
    });
    pipe.unref();
  }
  const lastWords = (): string => {
    const lines = output.split('\n').filter((line) => /\S/.test(line) && !/^\s+at |^\S+ \S+ INFO /.test(line));
    return [...new Set(lines)].slice(-SHOWN_LINES).join('\n');
  };

  let stopped = false;
  const ended = new Promise<string>((resolve) => {
    child.once('error', (error) => resolve(cannotRun(program, error)));
    child.once('close', (code, signal) =>
      resolve(`${program} ended (${signal ?? `exit code ${code}`})\n${lastWords()}`),
    );
  });
  void ended.then((reason) => stopped || onFailure(reason.trim()));
  return {
    lastWords,
    async stop(graceMs) {
      stopped = true;
      if (graceMs === 0) child.kill('SIGTERM');
      const timers = [
        ...(graceMs === 0 ? [] : [setTimeout(() => child.kill('SIGTERM'), graceMs)]),
        setTimeout(() => {
          child.kill('SIGKILL');
          for (const pipe of pipes) pipe.destroy();
        }, graceMs + KILL_AFTER_MS),
      ];
      await ended;
      timers.forEach(clearTimeout);
    },
  };
}
