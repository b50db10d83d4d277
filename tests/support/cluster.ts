import { afterAll } from '@jest/globals';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SHOAL, startProgram, type Running } from './shoal-command.js';

/** The path of a program in tests/fixtures/cluster. */
export const clusterFixture = (name: string): string =>
  fileURLToPath(new URL(`../fixtures/cluster/${name}`, import.meta.url));

/** The command lines of all processes, as any user of the machine sees them. */
export const commandLines = (): string => execFileSync('ps', ['-Aww', '-o', 'args='], { encoding: 'utf8' });

/** As `startProgram`, but what is still running when the enclosing file or `describe` ends is ended. */
export function programStarter(): typeof startProgram {
  const started: Running[] = [];
  afterAll(async () => {
    for (const { child, outcome } of started.toReversed()) {
      child.kill('SIGTERM');
      const timer = setTimeout(() => child.kill('SIGKILL'), 10_000);
      await outcome;
      clearTimeout(timer);
    }
  });
  return (...args) => started[started.push(startProgram(...args)) - 1];
}

/** `shoal executor` for a driver. */
export const executorFor = (driver: string, ...flags: string[]): string[] => [
  ...SHOAL,
  ...['executor', '--driver', driver, ...flags],
];

/** A join token whose fingerprint (part 1) or secret (part 2) is another. */
export function tamperedWith(token: string, part: 1 | 2): string {
  const parts = token.trim().split('.');
  return parts.with(part, 'A'.repeat(parts[part].length)).join('.');
}
