import { counter, inProcess, rowsOf, scratchFiles } from '../testing/files.js';
import { libsvmSource } from './libsvm.js';

const write = scratchFiles();
const source = (content, options = {}) => libsvmSource(write(content), options, inProcess);
const read = async (content, options = {}) =>
  (await rowsOf(source(content, options))).map(({ features, ...rest }) => ({
    ...rest,
    at: [...features.indices],
    is: [...features.values],
  }));

test.each([1, 2, 7])('reads comments, query IDs and signed labels, in %i partitions', async (partitions) => {
  const text = '# note\r\n+1 qid:3 1:0.5\t4:-2e1 # why\r\n\r\n-1\r\n 1.0 2:1 ';
  expect(await read(text, { partitions })).toEqual([
    { label: 1, qid: 3, at: [0, 3], is: [0.5, -20] },
    { label: -1, at: [], is: [] },
    { label: 1, at: [1], is: [1] },
  ]);
  expect(await source(text, { partitions }).schema()).toMatchObject({
    rows: 3,
    features: 4,
    firstIndex: 1,
    labels: [-1, 1],
  });
});

test('decides where indexes start once for all partitions', async () => {
  const rows = await read(`${'1 1:1\n'.repeat(20)}0 0:1\n`, { partitions: 7 });
  expect([rows[0].at, rows[20].at]).toEqual([[1], [0]]);
  await expect(read('1 0:1', { firstIndex: 1 })).rejects.toThrow(/line 1: there is an index 0/);
});

test('drops the features that a model never saw, and says so', async () => {
  expect(await read('1 1:1 2:2 9:3', { features: 2 })).toEqual([{ label: 1, at: [0, 1], is: [1, 2] }]);
  expect((await source('1 9:3', { features: 2 }).schema()).notes[0]).toMatch(/has 9 features/);
});

test('reads rows longer than its pool', async () => {
  const at = Array.from({ length: 20_000 }, (_, index) => index);
  const line = `1 ${at.map((index) => `${index}:${index % 7}`).join(' ')}\n`;
  for (const row of await read(line.repeat(3))) expect(row.is.join()).toBe(at.map((index) => index % 7).join());
});

test('reads several labels only when asked', async () => {
  await expect(read('1,2 1:1')).rejects.toThrow(/multilabel option/);
  expect((await read('1,2 1:1\n 1:1\n3', { multilabel: true })).map(({ label }) => label)).toEqual([[1, 2], [], [3]]);
});

test.each([
  'x 1:1',
  '1 1',
  '1 1:',
  '1 :1',
  '1 1:1 2:x 3:1',
  '1 2:1 1:1',
  '1 1:1 1:2',
  '1 -1:1',
  '1 1:1e999',
  '1 3000000000:1',
  '1 qid:x',
])('names or skips %j', async (line) => {
  await expect(read(`1 1:1\n${line}\n`)).rejects.toThrow(/data, line 2: /);
  const skipped = counter();
  expect(await read(`1 1:1\n${line}\n`, { skipMalformed: skipped })).toHaveLength(1);
  expect(skipped.value).toBe(1);
});
