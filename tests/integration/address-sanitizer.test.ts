import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describeReport, runSuite } from '../conformance/suite.js';
import { runNode } from '../support/run-node.js';
import { jsonOf } from '../support/shoal-command.js';

const library = (name) => execFileSync('g++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim();

const env = {
  CXX: 'g++',
  SHOAL_CXXFLAGS: '-O1 -fsanitize=address',
  // Node is not built with it, so it must be loaded first. It needs the C++ library in order to follow exceptions.
  LD_PRELOAD: `${library('libasan.so')} ${library('libstdc++.so')}`,
  // V8 never frees some of its memory, and allocates so often that the default bookkeeping is slow.
  ASAN_OPTIONS: 'detect_leaks=0:malloc_context_size=0:quarantine_size_mb=4',
};

const compile = `
  import { compileAddon } from './packages/ml/dist/compute/native/addon/compile.js';
  console.log(JSON.stringify(await compileAddon()));`;
const addon = jsonOf(await runNode(['--input-type=module', '--eval', compile], { ...env, LD_PRELOAD: '' }));

test('the addon is built with the sanitizer', () => {
  expect(readFileSync(addon).includes('__asan_report_store')).toBe(true);
});

test("the addon's own tests pass", async () => {
  const jest = ['--experimental-vm-modules', 'node_modules/jest/bin/jest.js', '--runInBand', '--json'];
  const report = jsonOf(await runNode([...jest, 'compute/native/addon/addon.test.ts'], env));
  expect(report.numPassedTests).toBeGreaterThan(0);
  expect(report.numFailedTests).toBe(0);
}, 300_000);

describeReport('native, under AddressSanitizer', await runSuite('native', env));
