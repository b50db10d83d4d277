import { closeSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { messageOf } from 'shoal';
import type { RunEvent, RunHeader } from './events.js';

/** The name of the log in an output folder. */
export const LOG_NAME = 'run.jsonl';
/** Ends the name of a log that is being written, or whose run was killed. */
export const PARTIAL = '.partial';

const FLUSH_CHARACTERS = 1 << 16;
const FLUSH_MS = 1000;

/** Writes a run log. It needs no event loop to finish, so it can do so while the process exits. */
export class LogWriter {
  /** Undefined once it is closed, or a write has failed. */
  private file: number | undefined;
  private pending = '';
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly path: string,
    header: RunHeader,
  ) {
    this.file = openSync(path + PARTIAL, 'w');
    this.timer = setInterval(() => this.flush(), FLUSH_MS).unref();
    this.write(header);
    this.flush();
  }

  write(line: RunEvent | RunHeader): void {
    this.pending += `${JSON.stringify(line)}\n`;
    if (this.pending.length >= FLUSH_CHARACTERS) this.flush();
  }

  /** Gives the log its proper name, if it is whole. */
  finish(): void {
    this.flush();
    if (this.close()) renameSync(this.path + PARTIAL, this.path);
  }

  discard(): void {
    this.close();
    rmSync(this.path + PARTIAL, { force: true });
  }

  private flush(): void {
    try {
      if (this.file !== undefined && this.pending !== '') writeFileSync(this.file, this.pending);
    } catch (error) {
      // A full disk must not cost the run itself.
      console.error(`warning: the run log ${this.path + PARTIAL} ends here: ${messageOf(error)}`);
      this.close();
    }
    this.pending = '';
  }

  private close(): boolean {
    const { file } = this;
    clearInterval(this.timer);
    this.file = undefined;
    if (file !== undefined) closeSync(file);
    return file !== undefined;
  }
}
