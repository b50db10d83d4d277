import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Context } from 'shoal';
import { tf } from 'shoal/ml';
import { checks } from './fixtures/closures/checks.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const ALL_WELL = Object.fromEntries(Object.keys(checks).map((name) => [name, 'ok']));
const folders = [];

/** A user's project, of ES modules or of CommonJS, with the fixtures as its source. */
function project(type) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'shoal-closures-')));
  folders.push(folder);
  cpSync(join(ROOT, 'tests/fixtures/closures'), folder, { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
  return folder;
}

const run = async (cwd, file, ...args) => (await promisify(execFile)(file, args, { cwd })).stdout;
const node = async (cwd, ...args) => JSON.parse(await run(cwd, process.execPath, ...args));

afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true })));

describe('under jest', () => {
  let sc;
  beforeAll(async () => void (sc = await Context.start({ executors: 1, slots: 2 })));
  afterAll(() => sc.stop());

  test.each(Object.keys(checks))('%s', (name) => expect(Promise.resolve(checks[name](sc))).resolves.toBeUndefined());

  test('tf travels by reference', async () => {
    const sums = sc.parallelize([1], 1).map((x) => tf.add(x, 2).dataSync()[0]);
    expect(await sums.collect()).toEqual([3]);
  });

  test('results belong to the sandbox', async () => {
    const rows = [{ list: [new Map([[1, new Date(0)]])] }, new Float32Array(2), [1, 'a']];
    const copied = sc.parallelize(rows, 3).map((row) => row);
    expect(await copied.collect()).toStrictEqual(rows);
  });
});

describe.each(['module', 'commonjs'])('in a %s project', (type) => {
  test('under tsx', async () => {
    expect(await node(project(type), '--import', 'tsx', 'main.ts')).toEqual(ALL_WELL);
  });

  test('under shoal run', async () => {
    expect(await node(project(type), join(ROOT, 'packages/cli/bin/shoal.js'), 'run', 'main.ts')).toEqual(ALL_WELL);
  });

  test('compiled by tsc', async () => {
    const folder = project(type);
    const options = '--noCheck --module nodenext --target es2022 --sourceMap --outDir built'.split(' ');
    await run(folder, join(ROOT, 'node_modules/.bin/tsc'), ...options, 'main.ts');
    expect(await node(folder, 'built/main.js')).toEqual(ALL_WELL);
  });

  test('tf travels by reference', async () => {
    const { parameters, bytes } = await node(project(type), '--import', 'tsx', 'tensors.ts');
    expect(parameters).toBe(9);
    expect(bytes).toBeLessThan(5000);
  });
});

describe('in plain JavaScript', () => {
  const program = `var base = 10;
    let step = 2;
    class Box { constructor(n) { this.n = n * step; } }
    function open(box) { return box.n + base; }
    import('shoal').then(async ({ Context }) => {
      const sc = await Context.start({ executors: 1, slots: 1 });
      const [box] = await sc.parallelize([1]).map((n) => new Box(n)).collect();
      const opened = await sc.parallelize([box]).map(open).collect();
      const error = await sc.parallelize([null]).map(open).collect().catch((thrown) => thrown.cause);
      console.log(JSON.stringify([box instanceof Box, opened, error.stack.split('\\n')[1]]));
      await sc.stop();
    });`;

  test('from a file', async () => {
    const folder = project('module');
    writeFileSync(join(folder, 'plain file.js'), program);
    expect(await node(folder, 'plain file.js')).toEqual([true, [12], `    at open (${folder}/plain file.js:4:37)`]);
  });

  test('from node -e', async () => {
    expect(await node(project('module'), '-e', program)).toEqual([true, [12], '    at open ([eval]:4:37)']);
  });
});
