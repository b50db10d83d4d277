import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isRunning, temporaryFolder, until } from '../support/context.js';
import { BIN } from '../support/shoal-command.js';
import { Terminal } from '../support/terminal.js';

const [CTRL_C, CTRL_D, UP] = ['\x03', '\x04', '\x1b[A'];
const PROGRESS = /[█░]{20}.*? \d+\.\d s/g;
const folder = temporaryFolder();
const history = join(folder, 'history');
let terminal;
let banner;

const open = (...flags) =>
  new Terminal([process.execPath, BIN, 'shell', ...flags], { cwd: folder, env: { SHOAL_HISTORY: history } });

/** Types a line, and gives what was printed between it and the next prompt. */
async function enter(line, prompt = /shoal> /) {
  terminal.type(`${line}\r`);
  await terminal.sees(/\n/);
  return (await terminal.sees(prompt)).replace(prompt, '').replace(PROGRESS, '').trim();
}

async function interrupt() {
  terminal.type(CTRL_C);
  await terminal.sees(/Cancelled\.\n.*shoal> /);
}

beforeAll(async () => {
  terminal = open('--executors', '2', '--slots', '1');
  banner = await terminal.sees(/shoal> /);
});
afterAll(() => terminal.close());

test('it takes the cluster flags, and serves the dashboard unasked', async () => {
  expect(await enter('sc.executors().map(({ slots }) => slots)')).toBe('[ 1, 1 ]');
  expect((await fetch(/Dashboard: (\S+)/.exec(banner)[1])).status).toBe(200);
});

test('a closure uses earlier lines, as they were last defined', async () => {
  await enter('const factor: number = 2');
  await enter('function scale(n: number) {', /\.\.\.> /);
  await enter('  return n * factor', /\.\.\.> /);
  await enter('}');
  expect(await enter('await sc.range(3).map(scale).collect()')).toBe('[ 0, 2, 4 ]');
  await enter('const factor = 10');
  expect(await enter('await sc.range(3).map(scale).collect()')).toBe('[ 0, 10, 20 ]');
});

test("a task's error is shown with its place, and the shell goes on", async () => {
  const shown = await enter('await sc.range(1).map(function check() { throw new Error("bad" + "row") }).count()');
  expect(shown).toMatch(/error: A task failed in partition \d of map.*badrow\n.*\n +at check \(input \d+:1\)$/);
  expect(await enter('1 + 1')).toBe('2');
});

test.each([
  ['many rows', 'flatMap(function* () { for (;;) yield 1 })'],
  ['a row that never ends', 'map(() => { for (;;); })'],
])('a job of %s shows its progress, and Ctrl-C cancels it and keeps the cache', async (_, step) => {
  await enter('const kept = sc.range(8).map(() => Math.random()).setName("kept").cache()');
  await enter('const before = await kept.sum()');
  terminal.type(`await kept.${step}.count()\r`);
  await terminal.sees(/░ 0\/2 tasks {2}count of "kept"/);
  await interrupt();
  expect(await enter('before === await kept.sum()')).toBe('true');
});

test('Ctrl-C cancels a training, which shows its epoch and loss', async () => {
  await enter('const rows = sc.range(200).map((i) => ({ features: [i % 2], label: i % 2 }))');
  terminal.type(
    'await train(rows, { model: () => mlp({ shape: [1], classes: 2 }), epochs: 1e7, strategy: periodicAveraging({ period: 5 }) })\r',
  );
  await terminal.sees(/epoch \d+\.\d\d {2}loss \d/);
  await interrupt();
  expect(await enter('before === await kept.sum()')).toBe('true');
});

test.each([
  ['a busy loop', 'console.log("spin" + "ning"); for (;;);'],
  ['a busy loop after an await', 'await kept.count(); console.log("spin" + "ning"); for (;;);'],
  ['a loop that prints', 'for (;;) console.log("spin" + "ning")'],
  // These print from a timer, when the input is waiting: Node drops a Ctrl-C that comes just as it reaches an await.
  ['a promise that never settles', 'await new Promise(() => setTimeout(() => console.log("spin" + "ning")))'],
  [
    'a loop that catches everything',
    'const stuck = kept.map(() => new Promise(() => {})); setTimeout(() => console.log("spin" + "ning")); ' +
      'for (;;) try { await stuck.count() } catch {}',
  ],
])('Ctrl-C ends %s', async (_, line) => {
  terminal.type(`${line}\r`);
  await terminal.sees(/spinning/);
  await interrupt();
  expect(await enter('factor as number')).toBe('10');
});

test('TypeScript files can be imported before and after a busy loop is ended', async () => {
  for (const name of ['one', 'two'])
    writeFileSync(join(folder, `${name}.ts`), `export const ${name}: string = '${name}';`);
  expect(await enter("import { one } from './one.ts'; one")).toBe("'one'");
  terminal.type('console.log("spin" + "ning"); for (;;);\r');
  await terminal.sees(/spinning/);
  await interrupt();
  expect(await enter("import { two } from './two.ts'; two")).toBe("'two'");
});

test('Ctrl-C at the prompt drops an unfinished input', async () => {
  await enter('const list = [', /\.\.\.> /);
  terminal.type(`1, 2${CTRL_C}`);
  await terminal.sees(/\^C\n.*shoal> /);
  expect(await enter('typeof list')).toBe("'undefined'");
});

test('Tab completes variables, members and what shoal/ml exports', async () => {
  for (const [typed, completed] of [
    ['fact', /factor/],
    ['sc.paralleliz', /sc\.parallelize/],
    ['dynamicAv', /dynamicAveraging/],
    ['sc.range(3).zipWithI', /zipWithIndex/],
  ]) {
    terminal.type(typed);
    await terminal.sees(new RegExp(`${typed.slice(-4)}$`));
    terminal.type('\t');
    expect(typed + (await terminal.sees(/\w$/))).toMatch(completed);
    terminal.type(CTRL_C);
    await terminal.sees(/\^C\n.*shoal> /);
  }
});

test('a pasted chain is one input, and a typed one goes on from the last result', async () => {
  terminal.type('const odd = sc.range(10)\r  .filter((n) => n % 2)\r  .map(scale)\r');
  await terminal.sees(/scale\)\n.*shoal> /s);
  expect(await enter('odd')).toBe('Dataset: map\n  filter\n  range');
  expect(await enter('.sum()')).toBe('250');
});

test('Ctrl-D ends the shell and its executors, and the next shell has the history', async () => {
  const pid = Number(await enter('sc.executors()[0].pid'));
  await enter('6 * 7');
  terminal.type(CTRL_D);
  expect(await terminal.ended).toBe(0);
  await until(() => !isRunning(pid), 'the executor has gone');
  expect(statSync(history).mode & 0o077).toBe(0);
  expect(readFileSync(history, 'utf8')).toContain('const factor = 10\n');

  terminal = open('--no-ui', '--slots', '1');
  expect(await terminal.sees(/shoal> /)).not.toContain('Dashboard');
  expect(await enter(UP)).toBe('42');
  terminal.type('.exit\r');
  expect(await terminal.ended).toBe(0);
});
