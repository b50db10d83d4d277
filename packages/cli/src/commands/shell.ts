import { Command } from 'commander';
import { Context } from 'shoal';
import { addClusterFlags, contextOptionsOf, type ClusterFlags } from '../context.js';
import { addDashboardFlags, recording, type DashboardFlags } from '../dashboard/flags.js';
import { withExample } from '../help.js';

async function runShell(flags: ClusterFlags): Promise<number> {
  Context.defaults = contextOptionsOf(flags);
  const [sc, { Session }] = await Promise.all([Context.start(), import('../shell/session.js')]);
  try {
    return await new Session(sc).run();
  } finally {
    await sc.stop();
  }
}

/** `shoal shell`. */
export function shellCommand(): Command {
  const command = new Command('shell').description('a TypeScript prompt with sc and shoal/ml ready');
  addDashboardFlags(addClusterFlags(command), true).action((flags: ClusterFlags & DashboardFlags) =>
    recording(flags, async () => {
      process.exitCode = await runShell(flags);
      // A timer or server that an input left behind must not keep the shell from ending.
      process.stdout.write('', () => process.exit());
    }),
  );
  return withExample(command, 'shoal shell --executors 2', "echo 'sc.range(100).sum()' | shoal shell --no-ui");
}
