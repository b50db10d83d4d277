import { InvalidArgumentError, type Command } from 'commander';
import { messageOf, ShoalError } from 'shoal';
import { wholeNumber } from '../flags.js';
import type { Recorder, RecorderOptions } from './recorder.js';

/** The flags that ask for a view of a run. */
export interface DashboardFlags {
  ui?: boolean;
  uiPort?: number;
  out?: string;
}

/** Taken now, since `shoal run` hands the arguments over to its script. */
const TITLE = ['shoal', ...process.argv.slice(2)].join(' ');

function port(text: string): number {
  if (wholeNumber(text) > 65535) throw new InvalidArgumentError('Expected a port, up to 65535.');
  return Number(text);
}

/** Adds the flags of `DashboardFlags`. A command that has an `--out` of its own keeps that. */
export function addDashboardFlags(command: Command, uiByDefault = false): Command {
  command.optionsGroup('Dashboard:').option('--ui', 'serve a live dashboard on this machine', uiByDefault || undefined);
  if (uiByDefault) command.option('--no-ui', 'serve no dashboard');
  command.option('--ui-port <port>', 'serve it on this port (default: any that is free)', port);
  if (!command.options.some(({ long }) => long === '--out')) {
    command.option('--out <dir>', 'leave a run log and report.html in this folder');
  }
  return command.optionsGroup('Options:');
}

/**
 * Runs `work` with what the flags ask for. A failure ends the recording. Otherwise it lasts until the process exits,
 * since a script may leave work behind that nobody awaits.
 */
export async function recording(
  flags: RecorderOptions,
  work: (recorder: Recorder | undefined) => Promise<unknown>,
): Promise<void> {
  const isWanted = (flags.ui ?? flags.uiPort !== undefined) || flags.out !== undefined;
  const recorder = isWanted ? await (await import('./recorder.js')).Recorder.start(TITLE, flags) : undefined;
  try {
    await work(recorder);
  } catch (error) {
    recorder?.end((!(error instanceof ShoalError) && (error as Error | undefined)?.stack) || messageOf(error));
    throw error;
  }
}
