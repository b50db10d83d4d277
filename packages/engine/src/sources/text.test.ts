import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { counter, rowsOf, scratchFiles } from './testing/files.js';
import { textSource } from './text.js';

const write = scratchFiles();
const read = (path, options = {}) => rowsOf(textSource(path, { parallelism: 2, ...options }));

const forms = {
  utf8: (text) => Buffer.from(text),
  marked: (text) => Buffer.from(`\ufeff${text}`),
  utf16le: (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  utf16be: (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  gzip: (text) => gzipSync(Buffer.from(`\ufeff${text}`, 'utf16le')),
};

test('gives the same lines in every encoding, wherever the file is cut', async () => {
  const unit = fc.constantFrom('a', 'é', '\u010a', '\u0a0d', '😀', '\ufffd', '\n', '\r', '\r\n');
  const property = fc.asyncProperty(
    fc.string({ unit, maxLength: 30, size: 'max' }),
    fc.constantFrom(...Object.values(forms)),
    fc.integer({ min: 1, max: 40 }),
    fc.constantFrom(undefined, 124),
    async (text, encode, partitions, maxRecordBytes) => {
      const expected = text.match(/[^\r\n]*(\r\n|\r|\n)|[^\r\n]+/g)?.map((line) => line.replace(/[\r\n]/g, '')) ?? [];
      expect(await read(write(encode(text)), { partitions, maxRecordBytes })).toEqual(expected);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test.each(['\n', '\r\n', '\r'])('joins lines that end in %j across chunks', async (end) => {
  const lines = Array.from({ length: 3000 }, (_, index) => 'é'.repeat(index % 5));
  for (const encode of Object.values(forms)) {
    expect(await read(write(encode(lines.join(end))), { partitions: 3, maxRecordBytes: 8 })).toEqual(lines);
  }
});

test('detects Windows-1252, and asks about other code pages', async () => {
  expect(await read(write(Buffer.from('caf\xe9 \x805\n', 'latin1')))).toEqual(['café €5']);
  const russian = write(Buffer.from([0xcf, 0xf0, 0xe8, 0xe2, 0xe5, 0xf2]));
  await expect(read(russian)).rejects.toThrow(/not UTF-8.*encoding option/);
  expect(await read(russian, { encoding: 'windows-1251' })).toEqual(['Привет']);
  await expect(read(russian, { encoding: 'klingon' })).rejects.toThrow(/no encoding 'klingon'/);
});

test.each([1, 2, 7])('names or skips a line that does not decode, in %i partitions', async (partitions) => {
  const path = write(Buffer.concat([Buffer.from('é\r\n'.repeat(9)), Buffer.from([0xe9, 10, 65])]));
  await expect(read(path, { partitions })).rejects.toThrow(`${path}, line 10: the bytes are not valid utf-8`);
  const skipped = counter();
  expect(await read(path, { partitions, skipMalformed: skipped })).toHaveLength(10);
  expect(skipped.value).toBe(1);
});

test.each([1, 2, 7])('refuses a line past the limit, in %i partitions', async (partitions) => {
  const path = write(`a\nb\n${'x'.repeat(50_000)}\nc\n`);
  await expect(read(path, { partitions, maxRecordBytes: 100 })).rejects.toThrow(/line 3: .*maxRecordBytes \(100\)/);
  expect(await read(path, { partitions, maxRecordBytes: 50_000 })).toHaveLength(4);
});

test('reads gzip of several members, and refuses a truncated one', async () => {
  const lines = Array.from({ length: 60_000 }, (_, index) => String(index * 7919));
  const packed = Buffer.concat([gzipSync(lines.join('\n')), gzipSync('\nlast')]);
  expect((await read(write(packed))).join()).toBe([...lines, 'last'].join());
  await expect(read(write(packed.subarray(0, -40), 'cut.gz'))).rejects.toThrow(/cut.gz is truncated/);
});

test('reads folders and globs in order, without markers or loops', async () => {
  for (const name of ['b.txt', 'a.txt', 'deep/c.txt', '_SUCCESS', '.a.crc']) write(name, `set [1]/${name}`);
  const folder = join(write.root, 'set [1]');
  symlinkSync(folder, join(folder, 'deep', 'loop'));
  expect(await read(folder)).toEqual(['a.txt', 'b.txt', 'deep/c.txt']);
  expect(await read(join(folder, '*.txt'))).toEqual(['a.txt', 'b.txt']);
  expect(await read([join(folder, 'b.txt'), join(folder, 'a.txt')])).toEqual(['b.txt', 'a.txt']);
  expect(await textSource(folder, { parallelism: 8 }).splits()).toHaveLength(1);
  await expect(read(join(folder, '*.csv'))).rejects.toThrow(/No file matches/);
  await expect(read(join(folder, 'z.txt'))).rejects.toThrow(/z.txt does not exist/);
});
