import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from 'shoal';

/** How many lines are remembered. */
export const HISTORY_LINES = 1000;

/** The lines of earlier sessions. Each is appended as it is entered, so that shells side by side lose none. */
export class HistoryFile {
  /** Empty when history is off. */
  private path = process.env.SHOAL_HISTORY ?? join(homedir(), '.shoal_history');

  /** Newest first. */
  read(): string[] {
    let lines: string[] = [];
    this.attempt(() => {
      lines = readFileSync(this.path, { encoding: 'utf8' }).split('\n').filter(Boolean);
      if (lines.length > 2 * HISTORY_LINES) writeFileSync(this.path, `${lines.slice(-HISTORY_LINES).join('\n')}\n`);
    });
    return lines.slice(-HISTORY_LINES).reverse();
  }

  add(line: string): void {
    if (line.trim() !== '') this.attempt(() => appendFileSync(this.path, `${line}\n`));
  }

  private attempt(work: () => void): void {
    if (this.path === '') return;
    try {
      appendFileSync(this.path, '', { mode: 0o600 });
      work();
    } catch (error) {
      console.error(`warning: this session's history will not be kept: ${messageOf(error)}`);
      this.path = '';
    }
  }
}
