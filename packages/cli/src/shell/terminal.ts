import { writeSync } from 'node:fs';
import { createInterface, type Completer, type Interface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { Script } from 'node:vm';
import { ShoalError } from 'shoal';
import type { Guard } from './evaluator.js';
import { HISTORY_LINES, HistoryFile } from './history.js';

/** Lines that come this close together were pasted or piped as one piece. */
const SAME_PIECE_MS = 20;

const GUARDED = Symbol.for('shoal.guarded');
const runGuarded = new Script(`globalThis[Symbol.for('${GUARDED.description}')]()`, { filename: 'node:shoal' });

/** What `read` gives for Ctrl-C. */
export const INTERRUPTED = Symbol('interrupted');

/** Has a terminal's stream write with no state of its own. One whose write was cut short by Ctrl-C would stay mute. */
function writeDirectly(stream: NodeJS.WriteStream & { fd: number }): void {
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const encoding = rest.find((item) => typeof item === 'string') as BufferEncoding | undefined;
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
    for (let written = 0; written < bytes.length;) {
      try {
        written += writeSync(stream.fd, bytes, written);
      } catch (error) {
        // Anything but a full buffer means that the terminal has gone.
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') break;
      }
    }
    const done = rest.find((item) => typeof item === 'function');
    if (done) process.nextTick(done, null);
    return true;
  };
}

/** The shell's input, a line at a time: a terminal with editing and history, or a pipe. */
export class Terminal {
  readonly interactive = process.stdin.isTTY && process.stdout.isTTY;
  /** Called for Ctrl-C while no line is being read. */
  onInterrupt = (): void => {};
  private readonly lines: Interface;
  /** Lines that came while an input was running, and the last one. */
  private readonly queue: (string | typeof INTERRUPTED)[] = [];
  private wake: (() => void) | undefined;
  private reading = false;
  private ended = false;

  constructor(completer: Completer) {
    const file = this.interactive ? new HistoryFile() : undefined;
    for (const stream of [process.stdout, process.stderr]) if (this.interactive && stream.isTTY) writeDirectly(stream);
    const editing = { output: process.stdout, completer, history: file?.read(), historySize: HISTORY_LINES };
    this.lines = createInterface({ input: process.stdin, prompt: '', crlfDelay: Infinity, ...(file && editing) });
    this.lines.on('line', (line) => {
      file?.add(line);
      this.queue.push(line);
      this.wake?.();
    });
    this.lines.on('close', () => {
      this.ended = true;
      this.wake?.();
    });
    this.lines.on('SIGINT', () => this.interrupt());
    // The terminal was put back to its usual mode for Ctrl-Z, and input paused.
    this.lines.on('SIGCONT', () => this.lines.prompt(true));
  }

  /** The next line, or undefined at the end of the input. */
  async read(prompt: string): Promise<string | typeof INTERRUPTED | undefined> {
    if (this.queue.length === 0 && !this.ended) {
      this.lines.setPrompt(prompt);
      if (this.interactive) this.lines.prompt(true);
      this.reading = true;
      await new Promise<void>((resolve) => (this.wake = resolve));
      this.reading = false;
      this.lines.setPrompt('');
    }
    return this.queue.shift();
  }

  /** The line after the one just read, or as much of it as has come. It stays to be read. */
  async peek(): Promise<string> {
    if (this.queue.length === 0 && !this.ended) {
      await Promise.race([setTimeout(SAME_PIECE_MS), new Promise<void>((resolve) => (this.wake = resolve))]);
    }
    return typeof this.queue[0] === 'string' ? this.queue[0] : this.lines.line;
  }

  /** Prints something that no input asked for, without spoiling the line that is being typed. */
  notify(text: string): void {
    const atPrompt = this.interactive && this.reading;
    console.error(atPrompt ? `\r\x1b[K${text}` : text);
    if (atPrompt) this.lines.prompt(true);
  }

  /** What Ctrl-C does: it drops all that was typed ahead, and ends the line or the running input. */
  interrupt(): void {
    this.queue.length = 0;
    const typed = this.lines.line;
    if (this.reading) {
      this.lines.write(null, { ctrl: true, name: 'e' });
      process.stdout.write(`^C${typed === '' ? '  (Ctrl-D or .exit leaves the shell)' : ''}\n`);
    }
    Object.assign(this.lines, { line: '', cursor: 0, prevRows: 0, historyIndex: -1 });
    if (!this.reading) return this.onInterrupt();
    this.queue.push(INTERRUPTED);
    this.wake?.();
  }

  /**
   * While code runs, nothing reads the keyboard. So for that time the terminal makes a signal of Ctrl-C, and Node's
   * watchdog ends the code. Modes change only while the watchdog is there: a signal just outside it would be fatal.
   */
  readonly guard: Guard = <T>(work: () => T): T => {
    if (!this.interactive || this.ended) return work();
    Reflect.set(globalThis, GUARDED, () => {
      process.stdin.setRawMode(false);
      try {
        return work();
      } finally {
        process.stdin.setRawMode(true);
      }
    });
    try {
      return runGuarded.runInThisContext({ breakOnSigint: true, displayErrors: false }) as T;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_INTERRUPTED') throw error;
      process.stdin.setRawMode(true);
      this.interrupt();
      throw new ShoalError('CANCELLED', 'The input was interrupted.');
    }
  };

  close(): void {
    this.lines.close();
  }
}
