import { mkdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { messageOf, ShoalError } from 'shoal';
import type { RunView } from '../dashboard/view.js';
import { withExample } from '../help.js';

async function report(paths: string[], { out }: { out: string }): Promise<void> {
  const [{ readRunLog }, { writeReport }] = await Promise.all([
    import('../dashboard/log-reader.js'),
    import('../dashboard/html.js'),
  ]);
  const runs: RunView[] = [];
  for (const path of paths) runs.push({ ...(await readRunLog(path)), name: path.replace(/\/(run\.jsonl)?$/, '') });
  // Only a page is ever replaced, so that a slip of the hand cannot cost a log.
  const isPage = /\.html?$/i.test(out) && !statSync(out, { throwIfNoEntry: false })?.isDirectory();
  const file = isPage ? out : join(out, 'report.html');
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeReport(file, runs);
  } catch (error) {
    throw new ShoalError('INVALID_ARGUMENT', `Cannot write ${file}: ${messageOf(error)}.`);
  }
  console.log(file);
}

/** `shoal report`. */
export function reportCommand(): Command {
  const command = new Command('report')
    .description('draw runs on the same axes, in one page that needs no server')
    .argument('<runs...>', 'folders that were given to --out, or the run logs in them')
    .option('--out <path>', 'the .html file to write, or a folder for it', 'report.html')
    .action(report);
  return withExample(command, 'shoal report out/periodic out/dynamic --out out/both.html');
}
