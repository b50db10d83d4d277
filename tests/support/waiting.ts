import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

/** Waits for a condition that no event reports, such as a file's removal by another process. */
export async function until(condition: () => unknown, what: string, limitMs = 30_000): Promise<void> {
  for (const start = performance.now(); !(await condition()); await setTimeout(10)) {
    if (performance.now() - start > limitMs) throw new Error(`Waited ${limitMs} ms in vain until ${what}.`);
  }
}

/** Whether a process exists, and is more than a zombie that nobody has reaped. */
export function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
