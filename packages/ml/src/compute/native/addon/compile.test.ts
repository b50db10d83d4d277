import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { addonPaths, compileAddon } from './compile.js';

// The real compiler runs in every build. These tests are about what surrounds it, so theirs only writes its output.
const original = { ...process.env };
let folder;

function useCompiler(script) {
  writeFileSync(join(folder, 'compiler'), script);
  process.env.CXX = `sh ${join(folder, 'compiler')}`;
}

const links = () => readFileSync(join(folder, 'log'), 'utf8').match(/addon\.node/g).length;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'shoal-compile-'));
  process.env.XDG_CACHE_HOME = join(folder, 'cache');
  useCompiler(`while [ "$1" != -o ]; do shift; done; echo built > "$2"; echo "$2" >> ${folder}/log`);
});

afterEach(() => {
  process.env = { ...original };
  rmSync(folder, { recursive: true });
});

test('builds once for callers that come together, and leaves only the addon', async () => {
  const { cached } = addonPaths();
  expect(await Promise.all([compileAddon(), compileAddon(), compileAddon()])).toEqual([cached, cached, cached]);
  await compileAddon();
  expect(links()).toBe(1);
  expect(readdirSync(dirname(cached))).toEqual([basename(cached)]);
});

test('takes over the lock of a builder that died', async () => {
  const { cached } = addonPaths();
  mkdirSync(`${cached}.lock`, { recursive: true });
  utimesSync(`${cached}.lock`, 0, 0);
  expect(await compileAddon()).toBe(cached);
});

test('builds elsewhere when the cache cannot be made', async () => {
  writeFileSync(join(folder, 'cache'), 'a file');
  const path = await compileAddon();
  expect(readFileSync(path, 'utf8')).toBe('built\n');
  rmSync(dirname(path), { recursive: true });
});

test('keeps builds with other flags apart', () => {
  const { cached } = addonPaths();
  process.env.SHOAL_CXXFLAGS = '-O0';
  expect(addonPaths().cached).not.toBe(cached);
});

test('quotes a compiler that fails, names one that is missing, and leaves nothing', async () => {
  useCompiler('echo no such header >&2; exit 1');
  await expect(compileAddon()).rejects.toThrow("the C++ compiler 'sh' failed: no such header");
  process.env.CXX = join(folder, 'absent');
  await expect(compileAddon()).rejects.toThrow(/absent' was not found/);
  expect(readdirSync(dirname(addonPaths().cached))).toEqual([]);
});
