import { resolve } from 'node:path';
import { Command } from 'commander';
import { Context } from 'shoal';
import { addClusterFlags, contextOptionsOf, type ClusterFlags } from '../context.js';
import { addDashboardFlags, recording, type DashboardFlags } from '../dashboard/flags.js';
import { EXIT } from '../failure.js';
import { withExample } from '../help.js';
import { importScript } from '../import-script.js';
import { refuseSlips } from '../slips.js';

/** A script that listens for Ctrl-C decides for itself what it means. */
function interrupt(): void {
  if (process.listenerCount('SIGINT') === 1) process.exit(EXIT.interrupted);
  // The other listener may be a running job's, which exits only if it is alone.
  process.off('SIGINT', interrupt);
  setImmediate(() => process.prependListener('SIGINT', interrupt));
}

/** `shoal run`. Flags that it does not know belong to the script, as does all that follows `--`. */
export function runCommand(): Command {
  const command = new Command('run')
    .description('run a .ts or .js program, with no build step')
    .argument('<script>', 'the program; its Context.start() takes its defaults from the cluster flags')
    .argument('[args...]', 'arguments for the program; put them after -- if they look like our flags')
    .allowUnknownOption();
  addDashboardFlags(addClusterFlags(command));
  command.action(async (script: string, args: string[], flags: ClusterFlags & DashboardFlags) => {
    const own = process.argv.slice(0, process.argv.includes('--') ? process.argv.indexOf('--') : undefined);
    refuseSlips(command, own, " If it is the script's, put it after --.");
    Context.defaults = contextOptionsOf(flags);
    process.argv = [process.argv[0], resolve(script), ...args.filter((_, i) => i !== args.indexOf('--'))];
    process.on('SIGINT', interrupt);
    try {
      await recording(flags, () => importScript(script));
    } catch (error) {
      // As under Node, an uncaught error ends the program, whatever timers or sockets it has left open.
      setTimeout(() => process.exit()).unref();
      throw error;
    }
  });
  return withExample(command, 'shoal run word-count.ts alice.txt --executors 2');
}
