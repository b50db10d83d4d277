// npm run soak -- --seed 1 --minutes 20. It needs Linux, and the right to make a user and a mount namespace.
import { Command, InvalidArgumentError } from 'commander';
import { runWithPrivateDisk } from './private-disk.js';

function amount(text: string): number {
  if (!/^\d*\.?\d+$/.test(text)) throw new InvalidArgumentError('It must be a number of 0 or more.');
  return Number(text);
}

const { seed, minutes, rest } = new Command('soak')
  .option('--seed <n>', 'decides the cluster, the jobs and the faults', (text) => Math.floor(amount(text)), 1)
  .option('--minutes <n>', 'how long the faults go on', amount, 20)
  .option('--rest <n>', 'the pause after each episode, as a multiple of its length', amount, 2)
  .parse()
  .opts<{ seed: number; minutes: number; rest: number }>();

// Ctrl-C ends the soak, and this process stays to clean up.
process.on('SIGINT', () => {});
const { code, stdout } = await runWithPrivateDisk('soak.ts', [seed, minutes, rest], 'inherit');
console.log(`${stdout}The soak of seed ${seed} ${code === 0 ? 'passed' : 'FAILED'}.`);
process.exitCode = code ?? 1;
