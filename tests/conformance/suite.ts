import { describe, expect, test } from '@jest/globals';
import { runNode } from '../support/run-node.js';
import { jsonOf } from '../support/shoal-command.js';
import { cases } from './cases.js';
import type { Report } from './run.js';

/** These use operations that some back end leaves to plain JavaScript, or that cannot be recorded. */
const MAY_BE_SLOW = /conv3d|3-D|trigonometry|cumulative|scaleByValue|Einstein|gather from each|draws random numbers/;

/** Runs every case and check on a back end, in a process of its own. */
export async function runSuite(backend: string, env: NodeJS.ProcessEnv = {}, node = process.execPath): Promise<Report> {
  return jsonOf(await runNode(['--import', 'tsx', 'tests/conformance/run.ts', backend], env, node));
}

/** Makes a test of each case and check. */
export function describeReport(title: string, { faults, slow }: Report): void {
  describe(title, () => {
    test.each([...new Set([...cases.map(({ name }) => name), ...Object.keys(faults)])])('%s', (name) => {
      expect(faults[name]).toEqual([]);
    });

    test('no common layer takes a slower route', () => {
      expect(slow.filter((name) => !MAY_BE_SLOW.test(name))).toEqual([]);
    });
  });
}
