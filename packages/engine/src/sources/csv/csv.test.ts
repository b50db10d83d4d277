import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { counter, inProcess, rowsOf, scratchFiles } from '../testing/files.js';
import { csvSource } from './csv.js';

const write = scratchFiles();
const read = (content, options = {}) => rowsOf(csvSource(write(content), options, inProcess));
const column = async (cells, options = {}, separator = ';') =>
  (await read(['n', ...cells].map((cell) => `${cell}${separator}x`).join('\n'), options)).map((row) => row.n);
const notesOf = async (content) => (await csvSource(write(content), {}, inProcess).schema()).notes.join('\n');

const clean = 'id,name,price,ok\n007,Zoë,1.5,true\n012,"Bob ""B""",-2.25,false\n113,,1234.75,true\n';
const rows = [
  { id: '007', name: 'Zoë', price: 1.5, ok: true },
  { id: '012', name: 'Bob "B"', price: -2.25, ok: false },
  { id: '113', name: null, price: 1234.75, ok: true },
];
const semicolons = clean.replaceAll(',', ';');

test.each(
  Object.entries({
    clean,
    'a byte-order mark': `\ufeff${clean}`,
    'UTF-16 with tabs': Buffer.from(`\ufeff${clean.replaceAll(',', '\t')}`, 'utf16le'),
    'UTF-16 with no mark': Buffer.from(clean, 'utf16le'),
    'Windows-1252': Buffer.from(clean, 'latin1'),
    gzip: gzipSync(`\ufeffTitle\n${clean}`),
    CRLF: clean.replaceAll('\n', '\r\n'),
    CR: clean.replaceAll('\n', '\r'),
    'no final newline': clean.trim(),
    'decimal commas': semicolons.replaceAll('.', ','),
    'decimal commas, and a comma in the title': `Prices, by name\n\n${semicolons.replaceAll('.', ',')}`,
    'decimal commas, and commas in export details': `Prices, by name\nZoë, today\n${semicolons.replaceAll('.', ',')}`,
    'thousands points': semicolons.replaceAll('.', ',').replace('1234', '1.234'),
    'thousands spaces': semicolons.replaceAll('.', ',').replace('1234', '1\u00a0234'),
    'thousands commas': clean.replace('1234.75', '"1,234.75"'),
    'a typographic minus': clean.replace('-', '\u2212'),
    'a title': `Prices, by name\n\n${clean}`,
    'a title as Excel pads it': `Prices,,,\n,,,\n${clean}`,
    'export details': `Exported by,Zoë,today\nRows,3\n${clean}`,
    'a sep line': `sep=|\n${clean.replaceAll(',', '|')}`,
    'blank rows': `\n${clean.replaceAll('\n', '\n  \n')},,,\n\n`,
    'padded cells': clean.replaceAll(',', ' , '),
    'NA for nothing': clean.replace(',,', ',NA,'),
    'an empty last column': clean.replaceAll('\n', ',\n'),
    'a separator after each record': clean.replace(/(true|false)\n/g, '$1,\n'),
  }),
)('reads %s like the clean file', async (_, content) => {
  for (const partitions of [1, 2, 7]) expect(await read(content, { partitions })).toEqual(rows);
});

test('gives the same rows wherever a cut falls, quoted line breaks included', async () => {
  const cell = fc.string({ unit: fc.constantFrom('a', 'é', '😀', '"', ',', '\n', '\r\n', '\r', ' '), maxLength: 8 });
  const property = fc.asyncProperty(
    fc.array(fc.tuple(cell, cell), { maxLength: 6 }),
    fc.integer({ min: 1, max: 60 }),
    async (table, partitions) => {
      const quote = (text) => (/^[aé]+$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`);
      const text = `a,b\n${table.map((cells) => cells.map(quote).join()).join('\r\n')}`;
      expect(await read(text, { partitions, types: 'string' })).toEqual(table.map(([a, b]) => ({ a, b })));
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 300 });
});

test('reads a quoted field that holds a table and spans many partitions', async () => {
  const inner = '1,2\n'.repeat(60_000);
  expect(await read(`a,b\n1,"${inner}"\n2,5" nail\n`, { partitions: 7 })).toEqual([
    { a: 1, b: inner },
    { a: 2, b: '5" nail' },
  ]);
});

test('decides each type from every row, and keeps every value', async () => {
  const many = Array.from({ length: 500 }, (_, index) => String(index));
  expect(await column([...many, '007'], { partitions: 7 })).toEqual([...many, '007']);
  expect(await column(['1', '9223372036854775807', 'NA'])).toEqual([1n, 9223372036854775807n, null]);
  expect(await column(['1.5', '9223372036854775807'])).toEqual(['1.5', '9223372036854775807']);
  expect(await column(['1e3', '-inf', '?', '#DIV/0!', '.5', '+2'])).toEqual([1000, -Infinity, null, null, 0.5, 2]);
  expect(await column(['0x10', '?', 'None'])).toEqual(['0x10', '?', 'None']);
  expect(await column(['10.100.200.250'])).toEqual(['10.100.200.250']);
  expect(await column(['NA', '-999'], { missing: ['-999'] })).toEqual(['NA', null]);
  expect(await column(['1', '-999'], { missing: ['-999'] })).toEqual([1, null]);
});

test('reads each number as Number does, to the last bit', async () => {
  const spelled = fc.tuple(fc.constantFrom('', '-'), fc.bigInt(0n, 10n ** 12n), fc.nat(10 ** 9), fc.nat(9));
  const cells = fc
    .sample(spelled, { seed: 3, numRuns: 3000 })
    .map(([sign, whole, part, cut]) => `${sign}${String(whole).slice(0, 13 - cut)}.${part}`);
  expect(await column([...cells, '0.5'])).toEqual([...cells.map(Number), 0.5]);
});

test('asks when a mark may be a decimal or a thousands mark', async () => {
  await expect(column(['1,234', '5'])).rejects.toThrow(/line 2: "1,234" in column 'n'.*decimal option/);
  expect(await column(['1,234', '5'], { decimal: ',' })).toEqual([1.234, 5]);
  expect(await column(['1,234', '5'], { decimal: '.' })).toEqual([1234, 5]);
  expect(await read('a;b\n1.234;0,5\n')).toEqual([{ a: 1234, b: 0.5 }]);
  await expect(read('x\n1,5\n2,5\n3,5\n')).rejects.toThrow(/line 2: .*separator option/);
});

test('reads money and accounts as numbers when told to, and otherwise says that they are text', async () => {
  const amounts = ['$1,234.5', '-$2', '$-2', '(3.25)', '($4)', '5.5-', '12 %', '7'];
  expect(await column(amounts, { types: { n: 'number' } })).toEqual([1234.5, -2, -2, -3.25, -4, -5.5, 12, 7]);
  expect(await column(['1.234 €', '0,50 €'], { types: { n: 'number' } })).toEqual([1234, 0.5]);
  await expect(column(['1,234 €'], { types: { n: 'number' } })).rejects.toThrow(/decimal option/);
  for (const wrong of ['(3', '-3-', '(-3)', '$', '1-2']) {
    await expect(column([wrong], { types: { n: 'number' } })).rejects.toThrow(/is not a number/);
  }
  expect(await column(amounts)).toEqual(amounts);
  expect(await notesOf('a,b\nx,$1.5\ny,$2\n')).toMatch(/line 2: "\$1.5" is not a plain number.*types option/);
  expect(await read('25%,50%\n1,2\n')).toEqual([{ '25%': 1, '50%': 2 }]);
});

test('names columns that are repeated, unnamed or dangerous', async () => {
  const [row] = await read('a,a,,a.1,__proto__,"x"":alert(1)"\n1,2,3,4,5,6\n');
  expect(Object.keys(row)).toEqual(['a', 'a.2', 'column3', 'a.1', '__proto__', 'x":alert(1)']);
  expect(await read('5.1,rose\n4.9,iris\n')).toEqual([
    { column1: 5.1, column2: 'rose' },
    { column1: 4.9, column2: 'iris' },
  ]);
  expect(await read('land,2019,2020\nx,1,2\n')).toEqual([{ land: 'x', 2019: 1, 2020: 2 }]);
  expect(await read('x,y\n', { header: ['a', 'b'] })).toEqual([{ a: 'x', b: 'y' }]);
  expect(await read('ID,Name\n1,x\n', { columns: ['id'], types: { id: 'string' } })).toEqual([{ id: '1' }]);
  await expect(read(clean, { columns: ['cost'] })).rejects.toThrow(
    "no column 'cost'. Its columns are: id, name, price, ok",
  );
});

test('matches the columns of several files by name', async () => {
  write('a,b\n1,x\n', 'parts/1.csv');
  write('', 'parts/2.csv');
  write('B,A\ny,2.5\n', 'parts/3.csv');
  const parts = () => rowsOf(csvSource(join(write.root, 'parts'), {}, inProcess));
  expect(await parts()).toEqual([
    { a: 1, b: 'x' },
    { a: 2.5, b: 'y' },
  ]);
  write('a,c\n1,2\n', 'parts/4.csv');
  await expect(parts()).rejects.toThrow(/4.csv, line 1: the columns \(a, c\) are not those of .*1.csv/);
});

test.each([1, 2, 7])('names or skips malformed records, in %i partitions', async (partitions) => {
  const text = 'Title\n\na,b,c\n1,"x\ny",2\n3,4,5\n3,4,5\n6,7\n"8"x,9,1\n1,2,3,4\nz,2,3\n1,2,3\n';
  await expect(read(text, { partitions })).rejects.toThrow(
    'data, line 8: the record has 2 fields, but the table has 3.',
  );
  const skipped = counter();
  expect(await read(text, { partitions, skipMalformed: skipped, types: { a: 'number' } })).toHaveLength(4);
  expect(skipped.value).toBe(4);
  await expect(read('a,b\n1,2\nx,3\n', { partitions, types: { a: 'number' } })).rejects.toThrow(
    /line 3: "x" in column 'a'/,
  );
  const open = `a,b\n1,2\n3,"x\n${'4,5\n'.repeat(100)}`;
  await expect(read(open, { partitions, skipMalformed: true })).rejects.toThrow('line 3: a quote is never closed');
  await expect(read(open, { partitions, maxRecordBytes: 50 })).rejects.toThrow(/line 3: .*maxRecordBytes \(50\)/);
});

test('says what it guessed', async () => {
  expect(await notesOf(clean)).toBe('');
  expect(await notesOf(`Prices\n${clean}`)).toMatch(/line 2 is taken as the header, below "Prices"/);
  expect(await notesOf('a,b\n1,2\n3,4\n5,about 6\n')).toMatch(
    /line 4: "about 6" is not a number like most of column 'b'/,
  );
  expect(await notesOf('a,b\nx,2\nTotal,2\n')).toMatch(/line 3: "Total" may start a row of totals/);
  expect(await notesOf('p,x\ne,x\np,b\n')).toMatch(/line 1 is taken as the header, but its words recur/);
  expect(await notesOf('')).toMatch(/is empty/);
});

test('refuses what is not text, and options that cannot be meant', async () => {
  await expect(read(Buffer.from('PK\x03\x04…'))).rejects.toThrow(/Excel workbook/);
  expect(() => read(clean, { separator: '::' })).toThrow(/one character/);
  expect(() => read(clean, { types: { id: 'int' } })).toThrow(/must be one of/);
});
