import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { gzipSync } from 'node:zlib';
import type { Context } from 'shoal';
import { shareContext } from '../support/context.js';
import { dataFiles } from '../support/data-files.js';
import { peerPython } from '../support/peers.js';
import { publicData } from '../support/public-data.js';
import { jsonOf, shoal } from '../support/shoal-command.js';

let sc: Context;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));
const write = dataFiles();

function python(script: string, argument: string) {
  const path = fileURLToPath(new URL(`../fixtures/data/${script}`, import.meta.url));
  const options = { maxBuffer: 2 ** 28, encoding: 'utf8', stdio: 'pipe', cwd: write.at('') } as const;
  return JSON.parse(execFileSync(peerPython(), [path, argument], options));
}

const filesIn = (folder: string): string[] =>
  readdirSync(publicData(folder), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.name.endsWith('.json'))
    .map((entry) => `${entry.parentPath}/${entry.name}`.slice(publicData().length + 1));

describe('public files', () => {
  let theirs;
  beforeAll(() => (theirs = python('read_with_peers.py', publicData())));

  const readers = {
    csv: (path, options) => sc.csv(path, path.includes('spectrum') ? { ...options, types: 'string' } : options),
    libsvm: (path, options) =>
      sc
        .libsvm(path, { ...options, multilabel: path.includes('multilabel') })
        .map(({ label, features }) => [
          Array.isArray(label) ? label.toSorted((a, b) => a - b) : label,
          features.indices,
          features.values,
        ]),
    parquet: (path, options) => sc.parquet(path, options),
    text: (path, options) => sc.textFile(path, options),
  };
  const asJson = (row): string =>
    JSON.stringify(row, (_, value) =>
      types.isTypedArray(value) ? Array.from(value) : typeof value === 'bigint' ? exactly(value) : value,
    );
  const exactly = (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : String(value));

  test.each(Object.keys(readers).flatMap(filesIn))(
    '%s reads as its peer reads it, in 1, 2 and 7 partitions',
    async (file) => {
      const expected = theirs[file] === 'refused' ? ['refused'] : theirs[file].map(asJson);
      expect(expected.length).toBeGreaterThan(0);
      for (const partitions of [1, 2, 7]) {
        const dataset = readers[file.split('/')[0]](publicData(file), { partitions });
        const ours = await dataset.collect().then(
          (rows) => rows.map(asJson),
          (error) => [
            error.code === 'BAD_INPUT' && error.message.includes(`${file}, line `) ? 'refused' : error.message,
          ],
        );
        const wrong = expected.findIndex((row, index) => row !== ours[index]);
        expect([ours.length, wrong, ours[wrong]]).toEqual([expected.length, -1, expected[wrong]]);
      }
    },
  );

  test.each(filesIn('csv/csv-spectrum'))('%s matches its published JSON', async (file) => {
    const expected = JSON.parse(readFileSync(publicData(file.replace(/csvs(.*)csv$/, 'json$1json')), 'utf8'));
    for (const partitions of [1, 2, 7]) {
      expect(await sc.csv(publicData(file), { types: 'string', partitions }).collect()).toEqual(expected);
    }
  });
});

test('Spark reads our Parquet, and we read its Parquet and CSV', async () => {
  const when = new Date('1969-07-20T20:17:40.123Z');
  const rows = [
    {
      n: 1,
      big: 2n ** 63n - 1n,
      x: -1.5,
      text: 'é,"😀"\nb',
      ok: true,
      when,
      bytes: new Uint8Array([0, 255]),
      list: [1.5, null],
      nested: { a: ['x'] },
      group: 'a/b',
    },
    { n: 2, big: -1n, x: null, text: null, ok: null, when: null, bytes: null, list: [], nested: null, group: null },
  ];
  await sc.parallelize(rows, 3).saveAsParquet(write.at('shoal'));
  expect(python('spark_exchange.py', write.at(''))).toEqual({
    schema:
      'struct<n:bigint,big:bigint,x:double,text:string,ok:boolean,when:timestamp,bytes:binary,list:array<double>,' +
      'nested:struct<a:array<string>>,group:string>',
    rows: [
      '{"n":1,"big":9223372036854775807,"x":-1.5,"text":"é,\\"😀\\"\\nb","ok":true,"when":"1969-07-20T20:17:40.123Z",' +
        '"bytes":"AP8=","list":[1.5,null],"nested":{"a":["x"]},"group":"a/b"}',
      '{"n":2,"big":-1,"list":[]}',
    ],
  });
  const sorted = async (dataset) => (await dataset.collect()).sort((a, b) => a.n - b.n);
  for (const partitions of [1, 2, 7]) {
    expect(await sorted(sc.parquet(write.at('spark'), { partitions }))).toEqual(rows);
    expect(await sorted(sc.csv(write.at('spark-csv'), { partitions }))).toEqual(
      rows.map(({ n, text, x }) => ({ n, text, x })),
    );
  }
  expect(await sc.parquet(write.at('spark-types')).collect()).toEqual([
    { price: 1.25, id: 12345678901234567890n, day: new Date('1969-12-31'), counts: { k: 1 }, half: 0.5, tiny: -3 },
  ]);
}, 180_000);

describe('penguins', () => {
  const [penguins, model] = [publicData('csv/penguins.csv'), write.at('m')];
  const text = readFileSync(penguins, 'utf8');
  const species = text
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => line.split(',')[0]);
  let trained;
  beforeAll(async () => {
    trained = jsonOf(await shoal('train', penguins, '--label', 'species', '--model', 'mlp', '--out', model, '--json'));
  });

  test('train with no other flag, and predict prints their species', async () => {
    expect(trained.train.accuracy).toBeGreaterThanOrEqual(0.97);
    const predicted = (await shoal('predict', model, penguins)).stdout.trimEnd().split('\n');
    expect(predicted).toHaveLength(344);
    expect(predicted.filter((name, row) => name === species[row]).length / 344).toBe(trained.train.accuracy);
  });

  test('score the same when a German spreadsheet has saved them', async () => {
    const resaved = `\ufeffPinguine\r\n${text.replaceAll(',', ';').replaceAll('.', ',').replaceAll('\n', '\r\n').toUpperCase()}`;
    const path = write('resaved.txt.gz', gzipSync(Buffer.from(resaved, 'utf16le')));
    const { accuracy, loss } = jsonOf(await shoal('evaluate', model, path, '--json'));
    expect(accuracy).toBe(trained.train.accuracy);
    expect(loss / trained.train.loss).toBeCloseTo(1, 3);
  });

  test('are not overwritten by their predictions', async () => {
    const path = write('copy.csv', text);
    const { code, stderr } = await shoal('predict', model, path, '--out', path);
    expect([code, readFileSync(path, 'utf8')]).toEqual([2, text]);
    expect(stderr).toMatch(/would be lost/);
  });
});

test('mlp learns labels in the hundreds of thousands, and the saved model predicts them', async () => {
  const rows = Array.from({ length: 300 }, (_, i) => `${i % 97},${100_000 + 3000 * (i % 97)}`);
  const path = write('houses.csv', `area,price\n${rows.join('\n')}`);
  const { train } = jsonOf(await shoal('train', path, '--model', 'mlp', '--out', write.at('houses'), '--json'));
  // The prices have a standard deviation of 85,000.
  expect(train.rmse).toBeLessThan(4000);
  const { stdout } = await shoal('predict', write.at('houses'), write('house.csv', 'area\n50\n'));
  expect(Math.abs(Number(stdout) - 250_000)).toBeLessThan(4000);
});
