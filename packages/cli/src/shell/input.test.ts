import { compile } from './compile.js';
import { complete } from './complete.js';

// Running inputs needs Node's own module system, so that is tested through the command, in tests/shell.test.ts.

const failureOf = (source) =>
  compile(source, 'input').then(
    () => undefined,
    (error) => error,
  );

test.each([
  'function f() {',
  'const a = [1,',
  'f(1,',
  '`one',
  '`${',
  '/* note',
  'const a =',
  '1 +',
  'if (a)',
  'a.',
  'class A { m() {}',
  'interface P {',
  '{ a: 1,',
  'x =>',
])('%s waits for more', async (source) => expect((await failureOf(source)).unfinished).toBe(true));

test.each(['const = 3', '"one', "f('one", '1 2', '}', 'f(1]', 'return 1', '/one'])(
  '%s is wrong at once',
  async (source) => expect((await failureOf(source)).unfinished).toBe(false),
);

test('a syntax error points at its place, after wide characters too', async () => {
  expect((await failureOf('const é = ;')).message).toBe('Unexpected ";"\nconst é = ;\n          ^');
});

test('every kind of top-level declaration becomes a variable, and no inner one', async () => {
  const source = `import a, { b as c } from 'x'; import * as d from 'y'; export const { e, f: [g = 1, ...h] } = z;
    let i; var j = 1; function k() { const no = 1 } export class L {} enum M { A } n = 1; { const no = 2 } type No = 1`;
  expect((await compile(source, 'input')).names.join(' ')).toBe('a c d e g h i j k L M n');
});

describe('completion', () => {
  const scope = {
    config: { depth: 1, deep: { value: 2 } },
    rows: new Float32Array(1e7),
    trap: Object.defineProperty({}, 'fired', {
      get: () => {
        throw new Error('ran a getter');
      },
    }),
  };
  const wordsFor = (line) => complete(line, scope, { map: 1, mapValues: 1, count: 1 })[0];

  test.each([
    ['confi', ['config']],
    ['f(config.de', ['deep', 'depth']],
    ['[...config?.deep.', ['value']],
    ['Math.hyp', ['hypot']],
    ['rows.len', ['length']],
    ['sc.range(3).ma', ['map', 'mapValues']],
    ['trap.fired.', []],
    ['missing.a.b', []],
  ])('%s', (line, words) => expect(wordsFor(line)).toEqual(words));
});
