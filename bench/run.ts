// npm run bench [-- SUITE [ARGS…] | all]. A suite is a folder with a main.ts, run in a process of its own.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';

const HEADLINE = ['step', 'scaling'];

const mainOf = (suite: string): string => join(import.meta.dirname, suite, 'main.ts');
const suites = readdirSync(import.meta.dirname).filter((name) => existsSync(mainOf(name)));
const [asked, ...args] = process.argv.slice(2);

if (asked !== undefined && asked !== 'all' && !suites.includes(asked)) {
  console.error(`There is no suite '${asked}'. Choose from: all, ${suites.join(', ')}.`);
  process.exit(2);
}
console.log(`${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.versions.node}`);
for (const suite of asked === undefined ? HEADLINE : asked === 'all' ? suites : [asked]) {
  console.log(`\n## ${suite}\n`);
  const { status } = spawnSync(process.execPath, ['--import', 'tsx', mainOf(suite), ...args], { stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}
