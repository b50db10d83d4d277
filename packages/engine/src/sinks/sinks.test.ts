import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { parquetMetadata } from 'hyparquet';
import { fileWriter, ParquetWriter } from 'hyparquet-writer';
import { csvSource } from '../sources/csv/csv.js';
import { jsonLinesSource } from '../sources/json-lines.js';
import { parquetSource } from '../sources/parquet/parquet.js';
import { inProcess, rowsOf, scratchFiles } from '../sources/testing/files.js';
import { typeOfAll } from '../sources/value-type.js';
import { toCsv, writeCsv } from './csv.js';
import { toJson, writeJsonLines } from './json-lines.js';
import { writeParquet } from './parquet.js';

const write = scratchFiles();

describe('CSV', () => {
  test('keeps formulas as text and negative numbers as numbers', () => {
    expect(toCsv(['=1+1', '@x', '-2+3', '+a', '\tb', 'x;=1', -1.5, '-7', -2n, null])).toBe(
      `'=1+1,'@x,'-2+3,'+a,"'\tb","x;=1",-1.5,-7,-2,`,
    );
    expect(toCsv(['=1', new Date(0), [1, 2]], { escapeFormulas: false })).toBe('=1,1970-01-01T00:00:00.000Z,"[1,2]"');
  });

  test('is read back as it was', async () => {
    const text = fc.string({ unit: fc.constantFrom(...Array.from('ab ",;\n\r\té')), minLength: 1 });
    const row = fc.record({ a: fc.option(text), b: fc.option(fc.double({ noNaN: true }).map((x) => x + 0)) });
    const property = fc.asyncProperty(fc.array(row), async (rows) => {
      writeCsv(rows, write(''), ['a', 'b'], true, { escapeFormulas: false });
      expect(await rowsOf(csvSource(join(write.root, 'data'), { partitions: 3 }, inProcess))).toEqual(rows);
    });
    await fc.assert(property, { seed: 4, numRuns: 150 });
  });
});

describe('JSON Lines', () => {
  test('agrees with JSON.stringify', () => {
    fc.assert(
      fc.property(fc.jsonValue(), (value) => toJson(value) === JSON.stringify(value)),
      { seed: 5 },
    );
  });

  test('keeps large integers and typed arrays', async () => {
    const file = write('');
    writeJsonLines([{ id: 2n ** 63n, x: Float32Array.of(1, 2), gone: undefined }], file);
    expect(await rowsOf(jsonLinesSource(file, {}, inProcess))).toEqual([{ id: 2n ** 63n, x: [1, 2] }]);
  });
});

describe('Parquet', () => {
  const save = (rows, name) => writeParquet(rows, write('', name), typeOfAll(rows));
  const load = (name, options = {}) => rowsOf(parquetSource(join(write.root, name), { parallelism: 2, ...options }));

  test('is read back as it was, gzipped too', async () => {
    const rows = [
      {
        n: 1,
        x: 0.5,
        id: 2n ** 62n + 1n,
        s: 'é',
        ok: true,
        at: new Date(-1),
        list: [1, null],
        point: { x: 1, tags: ['a'] },
      },
      { n: null, x: 2, id: 1n, s: null, ok: null, at: null, list: [], point: null },
      { n: -3, x: null, id: null, s: '', ok: false, at: null, list: null, point: { x: null, tags: null } },
    ];
    await save(rows, 'all.parquet');
    expect(await load('all.parquet')).toEqual(rows);
    write(gzipSync(readFileSync(join(write.root, 'all.parquet'))), 'all.parquet.gz');
    expect(await load('all.parquet.gz', { columns: ['N'] })).toEqual(rows.map(({ n }) => ({ N: n })));
  });

  test('keeps a leading U+FEFF, and writes each annotation in both its forms', async () => {
    const rows = [{ text: '\uFEFFa', at: new Date(5), list: [1] }];
    await save(rows, 'forms.parquet');
    expect(await load('forms.parquet')).toEqual(rows);
    const { schema } = parquetMetadata(new Uint8Array(readFileSync(join(write.root, 'forms.parquet'))).buffer);
    expect(schema.flatMap((one) => (one.converted_type ? [[one.converted_type, one.logical_type?.type]] : []))).toEqual(
      [
        ['UTF8', 'STRING'],
        ['TIMESTAMP_MILLIS', 'TIMESTAMP'],
        ['LIST', 'LIST'],
      ],
    );
  });

  test('reads annotations that are nested, rare or only in their newer form', async () => {
    const field = (name, settings) => ({ name, repetition_type: 'REQUIRED', ...settings });
    const span = new Uint8Array(12).fill(1);
    const schema = [
      { name: 'root', num_children: 4 },
      field('price', { type: 'INT32', logical_type: { type: 'DECIMAL', scale: 2, precision: 5 } }),
      field('day', { type: 'INT32', logical_type: { type: 'DATE' } }),
      field('span', { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 12, converted_type: 'INTERVAL' }),
      field('card', { num_children: 1 }),
      field('suit', { type: 'BYTE_ARRAY', converted_type: 'ENUM' }),
    ];
    const stored = { price: 1250, day: 1, span, card: { suit: new TextEncoder().encode('clubs') } };
    const columnData = Object.entries(stored).map(([name, value]) => ({ name, data: [value] }));
    const writer = new ParquetWriter({ writer: fileWriter(write('', 'rare.parquet')), schema });
    await writer.write({ columnData });
    await writer.finish();
    expect(await load('rare.parquet')).toEqual([
      { price: 12.5, day: new Date(86_400_000), span, card: { suit: 'clubs' } },
    ]);
  });

  test('takes columns from folder names, and one integer type from all files', async () => {
    await save([{ id: 1 }], 'set/year=2023/city=a%2Fb/part-0.parquet');
    await save([{ id: 2n ** 60n, extra: 'x' }], 'set/year=2024/city=__HIVE_DEFAULT_PARTITION__/part-0.parquet');
    write('', 'set/_SUCCESS');
    expect(await load('set', { partitions: 7 })).toEqual([
      { id: 1n, extra: null, year: 2023, city: 'a/b' },
      { id: 2n ** 60n, extra: 'x', year: 2024, city: null },
    ]);
    await save([{ id: 'text' }], 'set/year=2025/part-0.parquet');
    await expect(load('set')).rejects.toThrow(/Column 'id' is string in .*2025.*but number in/);
  });

  test('refuses by name what it cannot write or read', async () => {
    await expect(save([{ a: { b: 1 } }, { a: { b: 'x' } }], 'bad')).rejects.toThrow(
      "column 'a.b' holds values of several types",
    );
    await expect(save([{ a: 2n ** 63n }], 'bad')).rejects.toThrow(/does not fit/);
    await save([{ a: 1 }], 'cut.parquet');
    write(readFileSync(join(write.root, 'cut.parquet')).subarray(0, -5), 'cut.parquet');
    await expect(load('cut.parquet')).rejects.toThrow(/cut.parquet is truncated/);
  });
});
