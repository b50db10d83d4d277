import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Command, Option } from 'commander';
import { createProgram } from '../../packages/cli/src/program.js';
import { shoal } from '../support/shoal-command.js';
import { describeTypes } from './declarations.js';
import { expectReport } from './report-file.js';

const MANIFEST = new URL('../../package.json', import.meta.url);

function describeOption({ flags, argChoices, mandatory, defaultValue }: Option): string {
  const notes = [argChoices?.join('|'), mandatory && 'required', defaultValue !== undefined && `= ${defaultValue}`];
  return `  ${[flags, ...notes].filter(Boolean).join('  ')}`;
}

function describeCommand(command: Command): string {
  return [`shoal ${command.name()} ${command.usage()}`, ...command.options.map(describeOption).sort()].join('\n');
}

test('the types and flags are those of the API report', () => {
  const { exports } = JSON.parse(readFileSync(MANIFEST, 'utf8')) as { exports: Record<string, { types?: string }> };
  const entries = Object.entries(exports).flatMap(([path, { types }]) =>
    types ? [[path.replace('.', 'shoal'), fileURLToPath(new URL(types, MANIFEST))]] : [],
  );
  const commands = createProgram().commands.map(describeCommand);
  expectReport(
    'api-report.txt',
    `${describeTypes(Object.fromEntries(entries))}\n// Commands\n\n${commands.join('\n\n')}\n`,
  );
});

const NAMES = createProgram().commands.map((command) => command.name());

test.each(NAMES)('shoal %s --help ends with examples that the command accepts', async (name) => {
  const find = (program: Command): Command => program.commands.find((command) => command.name() === name)!;
  let help = '';
  find(createProgram())
    .configureOutput({ writeOut: (text) => (help += text) })
    .outputHelp();
  const [, examples] = help.trimEnd().split('\nExample:\n');
  for (const line of examples.split('\n')) {
    const [, typed] = line.split(/(?:^ +|\| )shoal /);
    const program = createProgram();
    const ran: string[] = [];
    find(program).action(() => void ran.push(name));
    await program.parseAsync(typed.split(' '), { from: 'user' });
    expect(ran).toEqual([name]);
  }
});

test('help goes to standard output, and is no failure', async () => {
  expect(await shoal('train', '--help')).toMatchObject({ code: 0, stdout: expect.stringContaining('Example:') });
  const { stdout } = await shoal('--help');
  for (const name of NAMES) expect(stdout).toMatch(new RegExp(`^  ${name} `, 'm'));
});
