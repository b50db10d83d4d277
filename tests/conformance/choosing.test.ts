// Which back end is chosen, and what a user is told when one cannot be had.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/context.js';
import { runNode } from '../support/run-node.js';
import { jsonOf, SAMPLE } from '../support/shoal-command.js';

const folder = temporaryFolder();

/** Other flags name another addon, so that the one from the build is not found either. */
const NO_COMPILER = { CXX: 'no-such-compiler', SHOAL_CXXFLAGS: '-DUNBUILT', XDG_CACHE_HOME: folder };

/** Runs a program that prints JSON. */
async function evaluate(program, env = {}) {
  const prelude = `
    import { useBackend } from './packages/ml/dist/compute/index.js';
    const attempt = (...args) => useBackend(...args).catch(({ code, message }) => ({ code, message }));
    const print = (value) => console.log(JSON.stringify(value));`;
  const outcome = await runNode(['--input-type=module', '--eval', prelude + program], env);
  return { printed: jsonOf(outcome), stderr: outcome.stderr };
}

test('with no compiler, shoal train learns on wasm, and warns once', async () => {
  const flags = '--model mlp --executors 2 --workers 2 --epochs 1 --json'.split(' ');
  const outcome = await runNode(['packages/cli/bin/shoal.js', 'train', SAMPLE, ...flags], NO_COMPILER);
  const summary = jsonOf(outcome);
  expect(summary.backend).toBe('wasm');
  // Guessing gives 0.1.
  expect(summary.test.accuracy).toBeGreaterThan(0.6);
  expect(outcome.stderr.match(/Using the wasm back end.*no-such-compiler.*install g\+\+/g)).toHaveLength(1);
});

test('a back end that cannot be had says how to get it, and wasm leaves the process its own handlers', async () => {
  const { printed } = await evaluate(
    `process.on('uncaughtException', function own() {});
    const chosen = [await attempt('native'), await attempt('tensorflow'), await attempt('wasm')];
    const handlers = ['uncaughtException', 'unhandledRejection'].flatMap((event) => process.listeners(event));
    print({ chosen, handlers: handlers.map(({ name }) => name) });`,
    NO_COMPILER,
  );
  expect(printed).toEqual({
    chosen: [
      { code: 'UNAVAILABLE', message: expect.stringMatching(/'no-such-compiler' was not found.*install g\+\+/) },
      { code: 'UNAVAILABLE', message: expect.stringContaining('npm install @tensorflow/tfjs-node-gpu@4.22') },
      'wasm',
    ],
    handlers: ['own'],
  });
});

test('auto passes over a tfjs-node-gpu whose install script was skipped, and says why', async () => {
  const broken = join(folder, '@tensorflow', 'tfjs-node-gpu');
  mkdirSync(broken, { recursive: true });
  writeFileSync(join(broken, 'index.js'), "throw new Error('tfjs_binding.node is missing. \\nMuch advice.');");
  const program = "print([await attempt('auto', 2), await attempt('auto', 1), await attempt('tensorflow')]);";
  const { printed, stderr } = await evaluate(program, { NODE_PATH: folder });
  const advice = /tfjs_binding.node is missing\. The install script .* 'npm rebuild @tensorflow\/tfjs-node-gpu'/;
  expect(printed).toEqual(['native', 'native', { code: 'UNAVAILABLE', message: expect.stringMatching(advice) }]);
  expect(stderr).toContain('is not used. It needs executors of one slot each');
  expect(stderr).toMatch(advice);
});
