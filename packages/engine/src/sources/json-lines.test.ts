import { jsonLinesSource } from './json-lines.js';
import { counter, inProcess, rowsOf, scratchFiles } from './testing/files.js';

const write = scratchFiles();
const source = (content, options = {}) => jsonLinesSource(write(content), options, inProcess);
const read = (content, options = {}) => rowsOf(source(content, options));

test('reads any value, past marks and blank lines', async () => {
  expect(await read('\ufeff{"a":1}\r\n \r\nnull\r\n\ufeff[2]')).toEqual([{ a: 1 }, null, [2]]);
});

test('keeps every digit of a large integer, and leaves other numbers and text alone', async () => {
  const line = '{"id":-9223372036854775807,"s":"\\" 9223372036854775807","x":[0.12345678901234567,1000000000000000]}';
  expect(await read(line)).toEqual([
    { id: -9223372036854775807n, s: '" 9223372036854775807', x: [0.12345678901234566, 1e15] },
  ]);
});

test('reads the NaN and Infinity that Python writes, but only as values', async () => {
  expect(await read('{"a": NaN, "b": [Infinity, -Infinity], "c": "NaN"}')).toEqual([
    { a: NaN, b: [Infinity, -Infinity], c: 'NaN' },
  ]);
  for (const wrong of ['{NaN: 1}', '[NaNa]', '[-NaN]', '[NaN,]', '[NaN, 09223372036854775807]']) {
    await expect(read(wrong)).rejects.toThrow(/is not JSON/);
  }
});

test.each([1, 2, 7])('names or skips a line that is not JSON, in %i partitions', async (partitions) => {
  const text = '1\n2\n\n{"a":\n3\n';
  await expect(read(text, { partitions })).rejects.toThrow(/data, line 4: .* is not JSON/);
  const skipped = counter();
  expect(await read(text, { partitions, skipMalformed: skipped })).toEqual([1, 2, 3]);
  expect(skipped.value).toBe(1);
});

test('explains a JSON array, and limits nesting', async () => {
  await expect(read('[\n{"a":1}\n]')).rejects.toThrow(/no array around them/);
  expect((await source('[{"a":1}]').schema()).notes).toEqual([expect.stringMatching(/are arrays of objects/)]);
  await expect(read(`1\n${'['.repeat(1e6)}`)).rejects.toThrow('line 2: the record nests deeper than 128 levels');
  expect(await read(`${'['.repeat(128)}"${'['.repeat(200)}"${']'.repeat(128)}`)).toHaveLength(1);
});

test('finds the columns of all rows', async () => {
  const { columns } = await source('{"a":1,"b":[1]}\n{"a":1.5,"c":"x"}\n{"c":2}', { partitions: 3 }).schema();
  expect(columns).toEqual([
    { name: 'a', type: 'number' },
    { name: 'b', type: 'number[]' },
    { name: 'c', type: 'mixed' },
  ]);
});
