import { CommanderError } from 'commander';
import { describeFailure, exitCodeOf } from './failure.js';
import { createProgram } from './program.js';

/** Runs the `shoal` command and sets the process's exit code. */
export async function main(argv: readonly string[]): Promise<void> {
  // A reader such as `head` may close the pipe once it has seen enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
    process.exit();
  });
  try {
    await createProgram().parseAsync(argv);
  } catch (error) {
    // Commander has already printed its own errors.
    if (!(error instanceof CommanderError)) console.error(describeFailure(error));
    process.exitCode = exitCodeOf(error);
  }
}
