import { inspect } from 'node:util';
import { CommanderError } from 'commander';
import { ShoalError } from 'shoal';

/** The exit codes that scripts may rely on. */
export const EXIT = { failed: 1, wrongUsage: 2, interrupted: 130 } as const;

/** The exit code for anything that a command threw. */
export function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.wrongUsage;
  if (error instanceof ShoalError && error.code === 'INVALID_ARGUMENT') return EXIT.wrongUsage;
  if (error instanceof ShoalError && error.code === 'CANCELLED') return EXIT.interrupted;
  return EXIT.failed;
}

/** Shoal's own errors explain themselves in a line. Anything else is a fault in some code, and needs its stack. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof ShoalError)) return inspect(error);
  const stack = error.code === 'TASK_FAILED' ? (error.cause as Error | undefined)?.stack : undefined;
  return `error: ${error.message}${stack === undefined ? '' : `\n${stack}`}`;
}
