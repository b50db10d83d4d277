import { closeSync, openSync, writeFileSync } from 'node:fs';

const FLUSH_CHARACTERS = 64 * 1024;

/** Writes `head`, then a line for each row, as UTF-8. */
export function writeLines<T>(file: string, head: string, rows: Iterable<T>, lineOf: (row: T) => string): void {
  const descriptor = openSync(file, 'w');
  try {
    let pending = head;
    for (const row of rows) {
      pending += `${lineOf(row)}\n`;
      if (pending.length < FLUSH_CHARACTERS) continue;
      writeFileSync(descriptor, pending);
      pending = '';
    }
    writeFileSync(descriptor, pending);
  } finally {
    closeSync(descriptor);
  }
}
