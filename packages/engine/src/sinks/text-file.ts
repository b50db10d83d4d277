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

function textOf(row: unknown): string {
  if (typeof row !== 'object' || row === null) return String(row);
  return JSON.stringify(row, (_key, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    const isCollection = value instanceof Map || value instanceof Set || ArrayBuffer.isView(value);
    return isCollection ? Array.from(value as Iterable<unknown>) : value;
  });
}

/** Writes a line for each row: a primitive as its text, anything else as JSON. */
export function writeText(rows: Iterable<unknown>, file: string): void {
  writeLines(file, '', rows, textOf);
}
