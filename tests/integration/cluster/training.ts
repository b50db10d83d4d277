import { readdirSync, readFileSync } from 'node:fs';
import type { ExecutorInfo } from 'shoal';
import { clusterFixture } from '../../support/cluster.js';
import { isRunning, until } from '../../support/context.js';
import { jsonOf, SHOAL, startProgram } from '../../support/shoal-command.js';

/** What fixtures/cluster/train.js prints. */
export interface Trained {
  weightsSha256: string;
  executorsLost: number;
  first: ExecutorInfo[];
  last: ExecutorInfo[];
  working: ExecutorInfo[];
}

/** The command that runs a program of fixtures/cluster. */
export const running = (fixture: string, ...args: string[]): string[] => [
  ...SHOAL,
  'run',
  clusterFixture(fixture),
  ...args,
];

/** The weights that train.js gives on one local executor. */
export async function localWeights(): Promise<string> {
  return jsonOf<Trained>(await startProgram(running('train.js')).outcome).weightsSha256;
}

/** The command lines of the live processes that inherited a variable's value from a test. */
export function processesWith(value: string): string[] {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      const isOurs = /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/environ`, 'utf8').includes(value);
      return isOurs && isRunning(+pid) ? [readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ')] : [];
    } catch {
      return [];
    }
  });
}

/** Waits until nothing runs that was started with `TMPDIR` set to the folder, and Shoal has left nothing in it. */
export async function expectNothingLeft(tmpdir: string): Promise<void> {
  await until(() => processesWith(`TMPDIR=${tmpdir}\0`).length === 0, 'all processes of the run end');
  expect(readdirSync(tmpdir).filter((name) => name.startsWith('shoal'))).toEqual([]);
}
