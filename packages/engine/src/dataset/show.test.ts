import fc from 'fast-check';
import { formatTable } from './show.js';

const lines = (rows, count = 20, width = 40) => formatTable(rows, count, width).split('\n');

test('records get a column for each field, with numbers to the right', () => {
  expect(
    lines([
      { name: 'Adelie', mass: 3750 },
      { name: '企鵝', mass: null, tags: ['a'] },
    ]),
  ).toEqual([
    '┌────────┬──────┬─────────┐',
    '│ name   │ mass │ tags    │',
    '├────────┼──────┼─────────┤',
    '│ Adelie │ 3750 │         │',
    "│ 企鵝   │ null │ [ 'a' ] │",
    '└────────┴──────┴─────────┘',
  ]);
});

test('pairs, other values and no rows', () => {
  expect(lines([['a', 1]])[1]).toBe('│ key │ value │');
  expect(lines([[1, 2], [3]]).slice(3, 5)).toEqual(['│ [ 1, 2 ] │', '│ [ 3 ]    │']);
  expect(
    lines([new Date(0), Float32Array.of(1, 2)])
      .slice(3, 5)
      .map((line) => line.slice(2, -2).trim()),
  ).toEqual(['1970-01-01T00:00:00.000Z', '[1, 2]']);
  expect(lines([])).toEqual(['(no rows)']);
});

test('it says when rows are left out, and cuts text but never a number', () => {
  const shown = lines(
    [
      ['abcdefgh', 123456789],
      ['b', 2],
      ['c', 3],
    ],
    2,
    5,
  );
  expect(shown[3]).toBe('│ abcd… │ 123456789 │');
  expect(shown.at(-1)).toBe('Only the first 2 rows are shown.');
  expect(lines([1, 2], 2).at(-1)).toMatch(/^└/);
});

test('no row can break a line or send the terminal a command', () => {
  expect(lines(['a\nb\x1b[2J'])[3]).toBe('│ a\\nb\\u001b[2J │');
  const rows = fc.array(fc.anything({ stringUnit: 'binary', withTypedArray: true, withMap: true }), { minLength: 1 });
  fc.assert(
    fc.property(rows, (given) => {
      const shown = lines(given, 100);
      return shown.length === given.length + 4 && !/\p{Cc}/u.test(shown.join(''));
    }),
    { seed: 1, numRuns: 25 },
  );
});
