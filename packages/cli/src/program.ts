import { createRequire } from 'node:module';
import { Command } from 'commander';
import { evaluateCommand } from './commands/evaluate.js';
import { executorCommand } from './commands/executor.js';
import { inspectCommand } from './commands/inspect.js';
import { planCommand } from './commands/plan.js';
import { predictCommand } from './commands/predict.js';
import { reportCommand } from './commands/report.js';
import { runCommand } from './commands/run.js';
import { shellCommand } from './commands/shell.js';
import { trainCommand } from './commands/train.js';
import { refuseSlips } from './slips.js';

const COMMANDS = [
  runCommand,
  shellCommand,
  trainCommand,
  evaluateCommand,
  predictCommand,
  inspectCommand,
  reportCommand,
  planCommand,
  executorCommand,
];

/** The `shoal` command. It throws where Commander would exit, so that exit codes are decided in one place. */
export function createProgram(): Command {
  const { version, description } = createRequire(import.meta.url)('shoal/package.json') as Record<string, string>;
  const program = new Command('shoal').description(description).version(version).enablePositionalOptions();
  for (const create of COMMANDS) program.addCommand(create().exitOverride());
  // Commander would say that `--model` is missing, and not that `--modle` is unknown.
  program.hook('preSubcommand', (_, command) => {
    if (command.options.some(({ mandatory }) => mandatory)) refuseSlips(command, program.args);
  });
  return program.exitOverride();
}
