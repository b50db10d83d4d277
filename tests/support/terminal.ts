import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';

const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

/** A program on a real pseudo-terminal, which the system's `script` command provides. */
export class Terminal {
  /** Resolves to the exit code. */
  readonly ended: Promise<number | null>;
  private readonly child: ChildProcessWithoutNullStreams;
  /** All output so far, with its control sequences. */
  raw = '';
  private readUpTo = 0;

  constructor(command: string[], options: { cwd?: string; env?: NodeJS.ProcessEnv } = {}) {
    const line = `stty columns 200 rows 50; exec ${command.map(quoted).join(' ')}`;
    const args = process.platform === 'linux' ? ['-qefc', line, '/dev/null'] : ['-q', '/dev/null', 'sh', '-c', line];
    const env = { ...process.env, TERM: 'xterm', SHELL: '/bin/sh', ...options.env };
    this.child = spawn('script', args, { cwd: options.cwd, env });
    this.child.stdout.setEncoding('utf8').on('data', (text: string) => (this.raw += text));
    this.ended = once(this.child, 'close').then(([code]) => code as number | null);
  }

  type(keys: string): void {
    this.child.stdin.write(keys);
  }

  /** Waits for new output that matches, and gives all since the last call up to the end of the match, without colours. */
  sees(pattern: RegExp): Promise<string> {
    const { stdout } = this.child;
    const unread = (): string => stripVTControlCharacters(this.raw).replaceAll('\r', '').slice(this.readUpTo);
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        clearTimeout(timer);
        stdout.off('data', look).off('close', fail);
      };
      const fail = (): void => {
        settle();
        reject(new Error(`The terminal never showed ${pattern}:\n${unread()}`));
      };
      const look = (): void => {
        const text = unread();
        const match = pattern.exec(text);
        if (!match) return;
        settle();
        this.readUpTo += match.index + match[0].length;
        resolve(text.slice(0, match.index + match[0].length));
      };
      const timer = setTimeout(fail, 30_000);
      stdout.on('data', look).on('close', fail);
      look();
    });
  }

  /** Hangs up. */
  async close(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.ended;
  }
}
