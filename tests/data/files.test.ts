import { readdirSync, readFileSync } from 'node:fs';
import { crc32, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { ShoalError, type Context } from 'shoal';
import {
  inspectData,
  openData,
  openTestData,
  openUnlabelled,
  readCifar,
  readIdx,
  readImages,
  readSegmentation,
} from 'shoal/ml';
import { shareContext } from '../support/context.js';
import { dataFiles, idxBytes, pngBytes } from '../support/data-files.js';

let sc: Context;
shareContext({ executors: 1, slots: 2 }, (context) => (sc = context));
const write = dataFiles();

const plain = async (dataset) =>
  (await dataset.collect()).map(({ features, label }) => [
    Array.from(features.data ?? features),
    ...(label === undefined ? [] : [typeof label === 'number' ? label : Array.from(label)]),
  ]);
const range = (length: number) => Array.from({ length }, (_, index) => index);

describe('saving and reading back', () => {
  const rows = [
    { id: '007', big: 2n ** 62n, x: -1.5, text: 'a,"b"\nc' },
    { id: '010', big: 1n, x: null, text: 'é' },
  ];

  test.each([
    ['saveAsCsv', 'csv'],
    ['saveAsParquet', 'parquet'],
  ])('%s keeps every value, with an empty partition among the rest', async (save, read) => {
    await sc.parallelize(rows, 3)[save](write.at(read));
    expect(await sc[read](write.at(read)).collect()).toEqual(rows);
    await expect(sc.parallelize(rows)[save](write.at(read))).rejects.toMatchObject({ code: 'OUTPUT_EXISTS' });
  });

  test('JSON Lines keeps nested values, and CSV has the keys of all rows', async () => {
    const ragged = [{ a: 2n ** 62n }, { b: [1, { c: null }] }];
    await sc.parallelize(ragged, 2).saveAsJsonLines(write.at('ragged'));
    expect(await sc.jsonLines(write.at('ragged')).collect()).toEqual(ragged);
    await sc.parallelize([{ a: '=1+1' }, { b: -2 }], 2).saveAsCsv(write.at('keys'));
    const parts = readdirSync(write.at('keys')).map((name) => readFileSync(write.at(`keys/${name}`), 'utf8'));
    expect(parts).toEqual(['', "a,b\n'=1+1,\n", 'a,b\n,-2\n']);
  });

  test('DuckDB answers a query over a file, and says what is wrong with another', async () => {
    const path = write('sales.csv', 'shop,amount\na,1\nb,2\na,4\n');
    const query = 'select shop, sum(amount) total from read_csv($1) group by shop order by shop';
    expect(await sc.sql(query, { parameters: [path] }).collect()).toEqual([
      { shop: 'a', total: 5 },
      { shop: 'b', total: 2 },
    ]);
    await expect(sc.sql('select nothing').count()).rejects.toThrow(/DuckDB could not run the query: .*nothing/);
  });

  test('malformed records are counted once, and a misspelt option is refused', async () => {
    const skipped = sc.accumulator(0);
    const table = sc.csv(write('short.csv', 'a,b\n1,2\n3\n4,5\n6,7\n'), { skipMalformed: skipped, partitions: 3 });
    expect([await table.count(), skipped.value]).toEqual([3, 1]);
    expect(() => sc.csv('x', { seperator: ';' })).toThrow("csv has no option 'seperator'. Did you mean 'separator'?");
    await expect(openData(sc, 'x', { lable: 'y' })).rejects.toThrow("Did you mean 'label'?");
  });
});

describe('tables', () => {
  const train = 'size,colour,kind\n1,red,cat\n3,blue,dog\nNA,red,dog\n1,,cat\n3,red,dog\n9,green,\n';
  const examples = [
    [[-1, 0, 1], 0],
    [[1, 1, 0], 1],
    [[0, 0, 1], 1],
    [[-1, 0, 0], 0],
    [[1, 0, 1], 1],
  ];

  test.each([1, 2, 7])('are standardised, filled and one-hot encoded alike in %i partitions', async (partitions) => {
    const data = await openData(sc, write('train.csv', train), { label: 'KIND', partitions });
    expect(await plain(data.examples)).toEqual(examples);
    expect(data.description).toMatchObject({ task: 'classification', shape: [3], classes: ['cat', 'dog'] });
    expect(data.notes).toEqual(["Left out 1 of the rows: they have no 'kind'."]);
  });

  test('are prepared for prediction as in training, whatever their layout and format', async () => {
    const fitted = await openData(sc, write('train.csv', train));
    const description = JSON.parse(JSON.stringify(fitted.description));
    const other = write('other.txt', 'Colour;extra;SIZE\nRED;x;2,5\npurple;y;\n');
    const json = write('other.jsonl', '{"size":"2.5","colour":" red"}\n{"colour":"purple","size":"n/a"}\n');
    for (const path of [other, json]) {
      expect(await plain((await openUnlabelled(sc, path, description)).rows)).toEqual([[[0.5, 0, 1]], [[0, 0, 0]]]);
    }
    await expect(openTestData(sc, write('bird.csv', 'size,colour,kind\n1,red,bird\n'), description)).rejects.toThrow(
      /label 'bird', which is not among the classes of the training data: cat, dog/,
    );
    await expect(openUnlabelled(sc, write('less.csv', 'size,kind\n1,cat\n'), description)).rejects.toThrow(
      /no column 'colour'/,
    );
  });

  test('leave out identifiers and row numbers and say so, and hash text with many values', async () => {
    const lines = range(300).map((i) => `${i + 1},user${i},town ${i % 150},${i % 3},${i / 7}`);
    const path = write('people.csv', `PersonId,name,town,zone,y\n${lines.join('\n')}`);
    const kinds = ({ description }) => description.preprocessing.columns.map(({ column, kind }) => `${column} ${kind}`);
    const data = await openData(sc, path, { partitions: 3 });
    expect([data.description.task, ...kinds(data)]).toEqual(['regression', 'town hashed', 'zone number']);
    expect(data.notes.join('\n')).toMatch(
      /'PersonId': it only numbers the rows.\n.*'name': nearly every row has a different/,
    );
    const told = await openData(sc, path, { hash: ['name'], drop: ['town'], types: { zone: 'string' } });
    expect(kinds(told)).toEqual(['name hashed', 'zone oneHot']);
    await expect(openData(sc, path, { label: 'name' })).rejects.toThrow(/no classes to learn/);
    await expect(openData(sc, path, { label: 'age' })).rejects.toThrow(
      'Its columns are: PersonId, name, town, zone, y.',
    );
  });

  test('named train and test in one folder are kept apart, and a test with no labels is passed over', async () => {
    write('contest/train.csv', train);
    write('contest/sample_submission.csv', 'id,kind\n1,cat\n');
    write('contest/test.csv', 'size,colour,kind\n1,red,cat\n');
    const data = await openData(sc, write.at('contest'));
    expect([data.count, await plain(data.test)]).toEqual([5, [examples[0]]]);
    const test = write('contest/test.csv', 'size,colour\n1,red\n');
    const open = await openData(sc, write.at('contest'));
    expect([open.test, open.notes.at(-1)]).toEqual([
      undefined,
      `${test} has no labels, so the model is not tested on it.`,
    ]);
    await expect(openData(sc, write.at('contest'), { test })).rejects.toThrow(/no column 'kind'/);
  });

  test('with spaces between their fields are read once the separator is given', async () => {
    const path = write('spaces.txt', train.replaceAll(',', ' '));
    await expect(openData(sc, path)).rejects.toThrow(/separator option/);
    expect(await plain((await openData(sc, path, { separator: ' ' })).examples)).toEqual(examples);
  });

  test('take numbers in quotes in JSON as numbers, and lists as vectors', async () => {
    const lines = ['{"a":"1","v":[0,4],"code":"01","y":"Yes"}', '{"a":"3","v":[2,0],"code":"02","y":"yes"}'];
    const data = await openData(sc, write('quoted.jsonl', lines.join('\n')));
    expect(await plain(data.examples)).toEqual([
      [[-1, -1, 1, 1, 0], 0],
      [[1, 1, -1, 0, 1], 1],
    ]);
    expect(data.notes.join('\n')).toMatch(/both 'Yes' and 'yes'[^]*'a' holds numbers in quotes/);
  });
});

test('a LIBSVM test file takes its features, first index and classes from the training file', async () => {
  const test = write('held', '1 1:5 9:1\n0 2:6\n');
  const data = await openData(sc, write('sparse', '+1 0:1 2:1\n-1 1:1\n'), { test });
  expect(data).toMatchObject({ format: 'libsvm', description: { shape: [3], classes: ['-1', '1'] } });
  const rows = await data.test.collect();
  expect(rows.map(({ features, label }) => [[...features.indices], label])).toEqual([
    [[1], 1],
    [[2], 0],
  ]);
  expect(data.notes).toEqual([expect.stringMatching(/has 10 features. Those after the first 3 are left out/)]);
});

describe('IDX and CIFAR', () => {
  const images = idxBytes([5, 2, 2], range(20));
  const labels = idxBytes([5], [0, 1, 2, 1, 0]);
  const expected = [0, 1, 2, 1, 0].map((label, row) => [range(4).map((at) => 4 * row + at), label]);

  test.each([1, 2, 7])('readIdx reads plain and gzip files in %i partitions', async (partitions) => {
    for (const pack of [(bytes) => bytes, gzipSync]) {
      expect(await plain(readIdx(sc, write('i', pack(images)), write('l', pack(labels)), { partitions }))).toEqual(
        expected,
      );
    }
  });

  test.each([
    ['truncated', images.subarray(0, -1), /bad is truncated: it has 35 bytes, but its 5 images take 36/],
    ['cut in its header', images.subarray(0, 6), /bad is truncated/],
    ['empty', '', /bad is truncated/],
    ['truncated gzip', gzipSync(images).subarray(0, -12), /bad is truncated or damaged gzip/],
    ['of labels', labels, /bad holds labels, where images are expected/],
    ['of another length', idxBytes([1, 2, 2], range(4)), /bad has 1 images, but .*l has 5 labels/],
    ['a web page', '<html>', /bad is not an IDX file/],
  ])('readIdx refuses by name a file that is %s', async (_, content, message) => {
    await expect(readIdx(sc, write('bad', content), write('l', labels)).count()).rejects.toThrow(message);
  });

  test('a folder brings its test pair, and a missing file is named', async () => {
    write('digits/train-images-idx3-ubyte', images);
    write('digits/t10k-images-idx3-ubyte.gz', gzipSync(idxBytes([1, 2, 2], range(4))));
    write('digits/t10k-labels-idx1-ubyte.gz', gzipSync(idxBytes([1], [2])));
    await expect(openData(sc, write.at('digits'))).rejects.toThrow(/train-labels-idx1-ubyte does not exist/);
    write('digits/train-labels-idx1-ubyte', labels);
    const data = await openData(sc, write.at('digits'));
    expect(data).toMatchObject({ count: 5, description: { shape: [2, 2, 1], classes: ['0', '1', '2'] } });
    expect(await plain(data.test)).toEqual([[range(4), 2]]);
  });

  test('CIFAR planes become pixels, and its classes get their names', async () => {
    const record = (label) =>
      Buffer.concat([Buffer.from([label]), ...[1, 2, 3].map((value) => Buffer.alloc(1024, value))]);
    const path = write('cifar/data_batch_1.bin', Buffer.concat([record(3), record(9)]));
    write('cifar/test_batch.bin', record(1));
    write(
      'cifar/batches.meta.txt',
      range(10)
        .map((index) => `c${index}\n`)
        .join(''),
    );
    const rows = await plain(readCifar(sc, path, { partitions: 3 }));
    expect(rows).toEqual([3, 9].map((label) => [range(3072).map((at) => 1 + (at % 3)), label]));
    const data = await openData(sc, write.at('cifar'));
    expect([data.count, await data.test.count(), data.description.classes[9]]).toEqual([2, 1, 'c9']);
    await expect(readCifar(sc, write('cut.bin', record(1).subarray(1))).count()).rejects.toThrow(
      /cut.bin is truncated/,
    );
  });

  // A long run: FUZZ_RUNS=20000 FUZZ_SEED=7 npm run jest -- tests/data/files -t damaged
  const numRuns = Number(process.env.FUZZ_RUNS ?? 150) / 5;
  test(
    'damaged IDX gives rows or a clean error',
    async () => {
      const edits = fc.array(fc.tuple(fc.nat(19), fc.oneof(fc.nat(12), fc.nat(255))), { minLength: 1, maxLength: 3 });
      const property = fc.asyncProperty(edits, fc.nat(1), fc.boolean(), async (changes, which, gzip) => {
        const files = [images, labels].map((bytes) => (gzip ? gzipSync(bytes) : Buffer.from(bytes)));
        for (const [at, value] of changes) files[which][at] = value;
        const outcome = await readIdx(sc, write('fuzz-i', files[0]), write('fuzz-l', files[1]))
          .count()
          .catch((error) => (error instanceof ShoalError && error.code === 'BAD_INPUT' ? error.message : error));
        expect(String(outcome)).toMatch(/^5$|^\/.*fuzz-[il]/);
      });
      await fc.assert(property, { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns });
    },
    60_000 + numRuns * 100,
  );
});

describe('images', () => {
  /** A PNG with a palette, put together by hand so that its indexes, and the size that it claims, are known. */
  function palettePng(width, height, indexes) {
    const chunk = (name, data) => {
      const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(name), Buffer.from(data), Buffer.alloc(4)]);
      bytes.writeUInt32BE(data.length);
      bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
      return bytes;
    };
    const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 3, 0, 0, 0]);
    [width, height].forEach((side, at) => header.writeUInt32BE(side, 4 * at));
    return Buffer.concat([
      Buffer.from('89504e470d0a1a0a', 'hex'),
      chunk('IHDR', header),
      chunk('PLTE', [0, 0, 0, 128, 0, 0, 0, 128, 0]),
      chunk('IDAT', deflateSync(Buffer.from([0, ...indexes]))),
      chunk('IEND', []),
    ]);
  }

  test('a folder for each class gives names and pixels, and sizes must agree unless they are scaled', async () => {
    write('pets/dog/a.png', await pngBytes(2, 1, [10, 20]));
    write('pets/cat/b.png', await pngBytes(2, 1, [1, 2, 3, 4, 5, 6]));
    write('pets/cat/.DS_Store', 'x');
    const { examples, shape, classes } = await readImages(sc, write.at('pets'));
    expect([shape, classes]).toEqual([
      [1, 2, 3],
      ['cat', 'dog'],
    ]);
    expect(await plain(examples)).toEqual([
      [[1, 2, 3, 4, 5, 6], 0],
      [[10, 10, 10, 20, 20, 20], 1],
    ]);
    write('pets/dog/c.png', await pngBytes(1, 1, [7]));
    await expect(openData(sc, write.at('pets'))).rejects.toThrow(/c.png is 1x1, but .*b.png is 2x1. The resize option/);
    const scaled = await openData(sc, write.at('pets'), { resize: { width: 2, height: 1 } });
    expect((await plain(scaled.examples))[2]).toEqual([[7, 7, 7, 7, 7, 7], 1]);
  });

  test('masks keep the indexes of their palette, and scaling invents no value', async () => {
    write('roads/images/a.png', await pngBytes(2, 1, [9, 9]));
    write('roads/masks/a.png', palettePng(2, 1, [0, 2]));
    const { examples, values } = await readSegmentation(sc, write.at('roads'), { resize: { width: 4, height: 1 } });
    expect([values, await plain(examples)]).toEqual([
      [0, 2],
      [
        [
          [9, 9, 9, 9],
          [0, 0, 2, 2],
        ],
      ],
    ]);
    write('roads/images/b.png', await pngBytes(2, 1, [9, 9]));
    await expect(openData(sc, write.at('roads'))).rejects.toThrow(/b.png has no mask/);
    write('roads/masks/b.png', await pngBytes(2, 1, [255, 0, 0, 0, 0, 0]));
    await expect(openData(sc, write.at('roads'))).rejects.toThrow(/masks\/b.png has colours/);
  });

  test('a damaged image, and one with too many pixels, are refused by name', async () => {
    await expect(inspectData(sc, write('x/broken.png', 'oops'))).rejects.toThrow(/broken.png is truncated, damaged/);
    await expect(inspectData(sc, write('x/huge.png', palettePng(20_000, 20_000, [0])))).rejects.toThrow(
      /huge.png has more than 100000000 pixels/,
    );
  });
});

test.each([
  ['csv', 'a\tb\n1\t2\n'],
  ['csv', Buffer.from('\ufeffa;b\r\n1,5;2\r\n', 'utf16le')],
  ['csv', 'time,n\n10:30,1\n11:30,2\n'],
  ['jsonl', gzipSync('{"a":1,"b":2}\n')],
  ['libsvm', '# a, b\n1 qid:1 1:2\n'],
  ['text', 'Some words, and more\nof them\nhere\n'],
])('a file with no extension is known as %s by its content', async (format, content) => {
  expect((await inspectData(sc, write('nameless', content))).format).toBe(format);
});
