// Installing takes most of the time, so each of the two installs serves several conditions, and the tests run in order.
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NODE_VERSIONS, nodeFolder, type NodeVersion } from '../support/nodes.js';
import { ROOT, UserProject, type Trained } from '../support/user-project.js';

const INSTALL_MS = 900_000;
const scratch = mkdtempSync(join(tmpdir(), 'shoal-install-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }), INSTALL_MS);

/** A machine that has Node alone, and has never compiled the addon. */
const bare = (node: NodeVersion): NodeJS.ProcessEnv => ({
  PATH: nodeFolder(node),
  CXX: undefined,
  XDG_CACHE_HOME: join(scratch, 'empty cache'),
});

/** Chance gets 0.1 of the command's images and 0.5 of the program's points; these runs get about 0.7 and 0.99. */
function expectLearntOn(backend: 'native' | 'wasm', trained: Trained): void {
  expect(trained.backend).toBe(backend);
  expect(trained.accuracy).toBeGreaterThan(0.6);
  const warnings = trained.stderr.split('\n').filter((line) => /warning:/i.test(line));
  const saysWhy = expect.stringMatching(/Using the wasm back end.*'c\+\+' was not found.*install g\+\+ or clang/);
  expect(warnings).toEqual(backend === 'wasm' ? [saysWhy] : []);
}

describe('from a tarball, with install scripts off, in a path with a space', () => {
  const project = new UserProject(join(scratch, 'from tarball'));
  const installed = join(project.folder, 'node_modules/shoal');

  beforeAll(async () => {
    // The repository is built already, and other tests are running from it.
    const tarball = await project.succeed(24, 'npm', 'pack', '--silent', '--ignore-scripts', ROOT);
    await project.succeed(24, 'npm', 'install', '--ignore-scripts', `./${tarball.trim()}`);
  }, INSTALL_MS);

  test('the package holds no sources, tests or data', () => {
    const files = readdirSync(installed, { recursive: true, encoding: 'utf8' });
    expect(files.filter((file) => /(?<!\.d)\.tsx?$|\.test\.|\/testing\/|\.gz$/.test(file))).toEqual([]);
  });

  test('the program passes tsc --strict', async () => {
    expect(await project.compile('--skipLibCheck')).toEqual({ code: 0, stdout: '', stderr: '' });
  });

  test("without --skipLibCheck, only TensorFlow.js's own declarations have errors", async () => {
    const { stdout } = await project.compile('--noEmit', '--lib', 'es2022');
    const errors = stdout.split('\n').filter((line) => /^\S/.test(line));
    expect(errors.filter((line) => !/^node_modules\/@(tensorflow|webgpu)\//.test(line))).toEqual([]);
  });

  test.each(NODE_VERSIONS)('Node %i runs on native, with no compiler', async (node) => {
    expectLearntOn('native', await project.train(node, bare(node)));
    expectLearntOn('native', await project.runProgram(node, 'program.ts', bare(node)));
  });

  describe('where its binary does not fit', () => {
    beforeAll(async () => {
      await project.compile('--skipLibCheck');
      const folder = join(installed, 'packages/ml/dist');
      const [binary] = readdirSync(folder).filter((name) => name.endsWith('.node'));
      writeFileSync(join(folder, binary), 'for another C library');
    });

    test('with no compiler, each Node runs on wasm and says so', async () => {
      expectLearntOn('wasm', await project.train(20, bare(20)));
      expectLearntOn('wasm', await project.runProgram(22, 'program.js', bare(22)));
      expectLearntOn('wasm', await project.runProgram(24, 'program.ts', bare(24)));
    });

    test(
      'with a compiler, the first use compiles the addon',
      async () => {
        const cache = join(scratch, 'new cache');
        expectLearntOn('native', await project.runProgram(22, 'program.js', { XDG_CACHE_HOME: cache }));
        expect(readdirSync(join(cache, 'shoal/native'))).toEqual([expect.stringMatching(/\.node$/)]);
      },
      INSTALL_MS,
    );
  });

  test('a copy that npm could not build says what to do', async () => {
    rmSync(join(installed, 'packages/cli/dist'), { recursive: true });
    expect(await project.shoal(20, ['--help'])).toMatchObject({ code: 1, stderr: expect.stringContaining('npm pack') });
  });
});

test(
  'from a git URL, in a path with a space, it builds itself and runs on native',
  async () => {
    const project = new UserProject(join(scratch, 'from git'));
    // A repository of the files as they are now, so that changes count before they are committed.
    const repository = join(scratch, 'repository');
    const listing = await project.succeed(
      20,
      'git',
      '-C',
      ROOT,
      'ls-files',
      '-z',
      '--cached',
      '--others',
      '--exclude-standard',
    );
    for (const file of listing.split('\0').filter((name) => name !== '' && existsSync(join(ROOT, name))))
      cpSync(join(ROOT, file), join(repository, file));
    const git = ['git', '-C', repository, '-c', 'user.name=test', '-c', 'user.email=test@example.com'];
    for (const command of ['init', 'add .', 'commit --no-gpg-sign -m test'])
      await project.succeed(20, ...git, ...command.split(' '));

    await project.succeed(20, 'npm', 'install', `git+file://${repository}`);
    expect(await project.compile('--skipLibCheck')).toEqual({ code: 0, stdout: '', stderr: '' });
    expectLearntOn('native', await project.train(22, bare(22)));
    expectLearntOn('native', await project.runProgram(24, 'program.js', bare(24)));
  },
  INSTALL_MS,
);
