import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './support/context.js';
import { BIN } from './support/shoal-command.js';

// All the cases are piped to one shell, one after another. Each is [name, input, standard output, standard error].
const CASES = [
  [
    'types, await and objects',
    `interface P { x: number }
     type Side =
       | 'left'
       | 'right'
     enum Colour { Red, Green }
     const { a, b: [c = 2], ...rest }: any = { a: await 1, b: [], z: Colour.Green };
     [a, c, rest]
     { a: 1 }
     _.a + 1`,
    '[ 1, 2, { z: 1 } ]\n{ a: 1 }\n2',
  ],
  [
    'closures see the latest definitions, even of what came later than they did',
    `function outer(n: number) { return inner(n) * factor }
     const factor = 2, inner = (n) => n + 1
     const early = sc.range(2).map(outer)
     const factor = 10
     function inner(n) { return n + 2 }
     [await early.collect(), await sc.range(2).map(outer).collect()]`,
    '[ [ 2, 4 ], [ 20, 30 ] ]',
  ],
  [
    'classes travel, and can be redefined',
    `class Box {
       constructor(readonly n: number) {}

       get size() { return this.n }
     }
     await sc.range(2).map((n) => new Box(n)).collect()
     class Box { size = 7 }
     sc.range(1).map(() => new Box().size).first()`,
    '[ Box { n: 0 }, Box { n: 1 } ]\n7',
  ],
  [
    'a variable may have the name of a global',
    'const process = (n) => n + 1, window = 5\nsc.range(2).map((n) => process(n) * window).collect()',
    '[ 5, 10 ]',
  ],
  [
    'imports work inside closures',
    `import { createHash } from 'node:crypto'
     import unit, * as own from './own.ts'
     import { ShoalError as Imported } from 'shoal'
     sc.range(1).map(() => [createHash('md5').digest('hex').slice(0, 4), own.twice(2), unit]).first()
     Imported === ShoalError`,
    "[ 'd41d', 4, 'm' ]\ntrue",
  ],
  ['shoal/ml is ready', '[typeof train, ml.tf === tf, tf.scalar(3).square().arraySync()]', "[ 'function', true, 9 ]"],
  [
    'a dataset prints as its lineage and runs nothing, and show prints rows',
    `const jobs = sc.metrics.jobs
     const pairs = sc.range(3)
       // Lines that begin with a dot belong to the one before.
       .map((n) => ['n' + n, n])
       .setName('pairs')
     pairs.keys()
     sc.metrics.jobs - jobs
     await pairs.show(1)`,
    `Dataset: keys\n  map "pairs"\n  range\n0
┌─────┬───────┐\n│ key │ value │\n├─────┼───────┤\n│ n0  │     0 │\n└─────┴───────┘\nOnly the first row is shown.`,
  ],
  [
    'statements span lines, and may await anywhere',
    `for await (const n of sc.range(2)) console.log(n, await hoisted()); function hoisted() { return 'h' }
     try { await Promise.reject(new Error('caught')) }
     catch (error) { console.log(error.message) }
     \`one
two\``,
    "0 h\n1 h\ncaught\n'one\\ntwo'",
  ],
  [
    'an error gives the line that was typed, and a failed declaration declares nothing',
    `function fail() {

       throw new Error('no')
     }
     const result = fail()
     const factor = fail()
     [typeof result, factor]
     result`,
    "[ 'undefined', 10 ]",
    /^Error: no\n +at fail \(input \d+:3\)\n +at input \d+:1\nError: no.*ReferenceError: result is not defined\n +at input \d+:1$/s,
  ],
  [
    'a missing export',
    "import { nothing } from 'node:fs'",
    '',
    /^SyntaxError: 'node:fs' has no export named 'nothing'\.$/,
  ],
  [
    'what an input leaves behind does not end the shell',
    `void Promise.reject(new Error('stray')); void setInterval(() => {}, 1000)
     await new Promise((resolve) => setTimeout(() => { resolve(1); throw new Error('late') }))`,
    '1',
    /Uncaught Error: stray.*Uncaught Error: late/s,
  ],
  ['input that ends in the middle is an error', 'function unfinished() {', '', /^SyntaxError: Unexpected end of file$/],
];
const MARK = "console.log('#'); console.error('#')\n";
const folder = temporaryFolder();
const shell = (input, ...flags) =>
  spawnSync(process.execPath, [BIN, 'shell', '--slots', '1', ...flags], {
    cwd: folder,
    input,
    encoding: 'utf8',
    timeout: 50_000,
  });
let outcome;

beforeAll(() => {
  writeFileSync(join(folder, 'own.ts'), "export const twice = (n: number) => 2 * n;\nexport default 'm';");
  outcome = shell(CASES.map(([, input]) => `${input}\n`).join(MARK), '--no-ui');
});

test.each(CASES.map(([name], i) => [name, i]))('%s', (_, i) => {
  const [, , stdout, stderr = /^$/] = CASES[i];
  expect(outcome.stderr.split('#\n')[i].trim()).toMatch(stderr);
  expect(outcome.stdout.split('#\n')[i].trim()).toBe(stdout);
});

test('piped input exits with 1 if any of it failed, and otherwise with 0', () => {
  expect(outcome.status).toBe(1);
  expect(shell('sc.range(5)\r\n  .sum()\r\n.exit\r\nnever')).toMatchObject({ status: 0, stdout: '10\n' });
});
