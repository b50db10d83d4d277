import type { Command } from 'commander';

/** Ends a command's help with lines that can be typed as they are. */
export function withExample(command: Command, ...lines: string[]): Command {
  return command.addHelpText('after', `\nExample:\n${lines.map((line) => `  ${line}`).join('\n')}`);
}
