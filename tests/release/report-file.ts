import { readFileSync, writeFileSync } from 'node:fs';

/** Compares a report with the committed one. `UPDATE_API_REPORT=1` writes it instead; see docs/api.md. */
export function expectReport(name: string, text: string): void {
  const file = new URL(name, import.meta.url);
  if (process.env.UPDATE_API_REPORT) writeFileSync(file, text);
  expect(text).toBe(readFileSync(file, 'utf8'));
}
