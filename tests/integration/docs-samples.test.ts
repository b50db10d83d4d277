// Runs the manual's samples as a reader would, in a folder that has the files which they name.
import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { temporaryFolder } from '../support/context.js';
import { PAGES, ROOT } from '../support/manual.js';
import { publicData } from '../support/public-data.js';
import { SHOAL, shoal } from '../support/shoal-command.js';

const PUBLIC_FILES = [
  'csv/penguins.csv',
  'csv/winequality-red.csv',
  'libsvm/a9a',
  'libsvm/a9a.t',
  'caffe/trained/lenet/lenet.prototxt',
  'caffe/trained/lenet/lenet_iter_10000.caffemodel',
];
/** The commands of other pages need a cluster, a download or a long time, so only their flags are checked. */
const PAGES_WITH_QUICK_COMMANDS = ['data-formats', 'linear-models', 'shell'].map((name) => `docs/${name}.md`);
const NUMBER = /-?\d+(?:\.\d+)?(?:e-?\d+)?/g;

const folder = temporaryFolder();
const samplesIn = (...languages) =>
  PAGES.flatMap(({ path, samples }) =>
    samples
      .filter(({ language }) => languages.includes(language))
      .map(({ line, code }) => ({ path, code, place: `${path}:${line}`, file: `${basename(path, '.md')}-${line}.ts` })),
  );
const programs = samplesIn('ts');

function run(program, ...args) {
  const env = { ...process.env, SHOAL_NODE: SHOAL[0], SHOAL_BIN: SHOAL[1] };
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd: folder, env }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/** Whether a line is what a comment promises: its text but for blanks, or after "about" its numbers to within 0.05. */
function fulfils(line, comment) {
  if (!comment.startsWith('about ')) return line.replaceAll(' ', '') === comment.replaceAll(' ', '');
  const [printed, promised] = [line, comment].map((text) => (text.match(NUMBER) ?? []).map(Number));
  return printed.length === promised.length && printed.every((value, i) => Math.abs(value - promised[i]) < 0.05);
}

beforeAll(() => {
  for (const path of PUBLIC_FILES) symlinkSync(publicData(path), join(folder, basename(path)));
  symlinkSync(join(ROOT, 'samples'), join(folder, 'samples'));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/shoal'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(folder, 'node_modules/@types'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const { file, code } of programs) writeFileSync(join(folder, file), code);
});

test('every program passes tsc --strict', async () => {
  const flags = '--strict --noEmit --skipLibCheck --module nodenext --target es2023 --types node'.split(' ');
  expect(await run(join(ROOT, 'node_modules/.bin/tsc'), ...flags, ...programs.map(({ file }) => file))).toBe('');
});

// cluster/spark.test.ts trains on a query.
test.each(programs.filter(({ code }) => !code.includes('sparkSql')))(
  'the program at $place runs, and prints what its comments say',
  async ({ file, code }) => {
    const lines = (await run(...SHOAL, 'run', file)).split('\n');
    const promises = [...code.matchAll(/^console\.log\(.*\); \/\/ (.*)$/gm)].map(([, comment]) => comment);
    const broken = promises.filter((comment) => !lines.some((line) => fulfils(line, comment)));
    expect({ broken, lines }).toEqual({ broken: [], lines });
  },
);

test.each(samplesIn('sh').filter(({ path }) => PAGES_WITH_QUICK_COMMANDS.includes(path)))(
  'the commands at $place succeed',
  async ({ code }) => {
    expect(await run('sh', '-ec', `shoal() { "$SHOAL_NODE" "$SHOAL_BIN" "$@"; }\n${code}`)).not.toBe('');
  },
);

test('every command in a sample exists, with all its flags', async () => {
  const uses = samplesIn('sh', 'console').flatMap(({ place, code }) =>
    [...code.replaceAll('\\\n', '').matchAll(/(?:^|[ '])shoal ([a-z]+)([^#|&\n]*)/gm)].map(([, command, rest]) => ({
      place,
      command,
      flags: rest.match(/(?<= )--[\w-]+/g) ?? [],
    })),
  );
  const unknown = [];
  for (const name of new Set(uses.map(({ command }) => command))) {
    const { stdout } = await shoal(name, '--help');
    expect(stdout).toContain(`Usage: shoal ${name}`);
    const known = stdout.match(/--[\w-]+/g);
    for (const { place, flags } of uses.filter(({ command }) => command === name))
      unknown.push(...flags.filter((flag) => !known.includes(flag)).map((flag) => `${place}: ${flag}`));
  }
  expect(uses.length).toBeGreaterThan(20);
  expect(unknown).toEqual([]);
});
