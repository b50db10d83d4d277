import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

test('row types are inferred through every operation, and misuse does not compile', () => {
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { status, stdout } = spawnSync('node_modules/.bin/tsc', ['-p', 'tests/fixtures/types'], {
    cwd,
    encoding: 'utf8',
  });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
