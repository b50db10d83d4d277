import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { DuckDBInstance } from '@duckdb/node-api';
import sharp from 'sharp';
import { temporaryFolder } from '../support/context.js';
import { BIN } from '../support/shoal-command.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const folder = temporaryFolder();
const output = (name) => join(folder, 'out/examples', name);
const covered = [];

/** Runs an example, and gives `check` what it printed, and the numbers in the table row that starts with a name. */
function expectOf(file, check) {
  covered.push(file);
  test(
    file,
    async () => {
      const { stdout } = await promisify(execFile)(process.execPath, [BIN, 'run', join(ROOT, 'examples', file)], {
        cwd: folder,
      });
      const rows = stdout.split('\n').map((line) =>
        line
          .split('│')
          .slice(1, -1)
          .map((cell) => cell.trim()),
      );
      await check(stdout, (name) =>
        rows
          .find(([first]) => first === name)
          .slice(1)
          .map(Number),
      );
      expect(readFileSync(join(ROOT, 'examples/README.md'), 'utf8')).toContain(`(${file})`);
    },
    140_000,
  );
}

const linesIn = (svg) => readFileSync(output(svg), 'utf8').match(/<polyline points="[\d., ]{20,}"/g).length;

expectOf('01-word-count.ts', (stdout, row) => {
  const pages = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
  const words = pages.flatMap((name) =>
    readFileSync(join(ROOT, 'docs', name), 'utf8')
      .toLowerCase()
      .match(/\p{L}+/gu),
  );
  const countOf = (...wanted) => words.filter((word) => wanted.includes(word)).length;
  expect(stdout).toContain(`${words.length} words, ${new Set(words).size} of them different`);
  expect(row('the')).toEqual([countOf('the')]);
  expect(row('machines')).toEqual([countOf('executor', 'executors', 'driver', 'slot', 'task')]);
});

expectOf('02-gradient-descent.ts', (_, row) => {
  const [[cosine, byClosure], [sameCosine, byBroadcast]] = [row('closure'), row('broadcast')];
  expect(cosine).toBeGreaterThan(0.99);
  expect(sameCosine).toBe(cosine);
  // The table is 1.28 MB, and goes 20 times or once.
  expect(byClosure - byBroadcast).toBeCloseTo(19 * 1.28, 0);
});

expectOf('03-sparknet.ts', (_, row) => {
  const [[byHand], [byTrain]] = [row('by hand'), row('train')];
  expect(Math.min(byHand, byTrain)).toBeGreaterThan(0.72);
  expect(Math.abs(byHand - byTrain)).toBeLessThan(0.05);
});

expectOf('04-periodic-and-dynamic.ts', (_, row) => {
  const [accuracy, rounds, syncs, megabytes] = row('periodic');
  const [dynamicAccuracy, , dynamicSyncs, dynamicMegabytes] = row('dynamic');
  expect(syncs).toBe(rounds);
  expect(accuracy).toBeGreaterThan(0.82);
  expect(dynamicAccuracy).toBeGreaterThan(accuracy - 0.02);
  expect(Math.max(dynamicSyncs / syncs, dynamicMegabytes / megabytes)).toBeLessThan(1 / 3);
  expect(linesIn('periodic-and-dynamic.svg')).toBe(4);
});

expectOf('05-own-strategy.ts', (stdout) => {
  const rounds = [...stdout.matchAll(/^round .* (\d+)( sync)?$/gm)].map(([, distance, sync]) => [
    Number(distance),
    Boolean(sync),
  ]);
  expect(rounds).toHaveLength(33);
  // Distances are printed rounded, so one that reads 1000 could be on either side.
  const wrong = rounds.slice(0, -1).filter(([distance, synced]) => distance !== 1000 && synced !== distance > 1000);
  expect([wrong, rounds.at(-1)[1]]).toEqual([[], true]);
  expect(rounds.filter(([, synced]) => synced).length).toBeGreaterThan(2);
  expect(Number(/Test accuracy (\S+)/.exec(stdout)[1])).toBeGreaterThan(0.8);
});

expectOf('06-segmentation.ts', async (stdout) => {
  expect(Number(/mean IoU (\S+)/.exec(stdout)[1])).toBeGreaterThan(0.85);
  const { data, info } = await sharp(output('segmentation.png'))
    .removeAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  const third = data.length / 3;
  const [truth, predicted] = [data.subarray(third, 2 * third), data.subarray(2 * third)];
  expect([info.width, info.height]).toEqual([1088, 408]);
  expect(new Set(truth).size).toBeGreaterThan(9);
  expect(truth.filter((value, i) => value === predicted[i]).length / third).toBeGreaterThan(0.95);
});

expectOf('07-cocoa.ts', (_, row) => {
  const [descent, short, middle, long] = [
    'gradient descent',
    'CoCoA, H = 1,000',
    'CoCoA, H = 10,000',
    'CoCoA, H = 50,000',
  ].map(row);
  // CoCoA's duality gap certifies its objective to 1e-5, and gradient descent gets there by another road.
  for (const [objective] of [short, middle, long]) expect(objective).toBeCloseTo(descent[0], 4);
  expect(middle[1]).toBeLessThan(descent[1]);
  expect(short[1]).toBeGreaterThan(2 * middle[1]);
  expect(linesIn('cocoa.svg')).toBe(8);
});

expectOf('08-pipeline.ts', async (stdout) => {
  expect(stdout).toContain('3120 rows read, 2910 kept, 90 dropped for their area');
  const duck = await (await DuckDBInstance.create()).connect();
  const query = `select count(*)::int, max(abs(estimate - (60 + 2.5 * area + 10 * rooms - 6 * distance)))::double
    from '${output('estimates.parquet')}/*.parquet' join '${output('districts.csv')}' on district = name`;
  const [[count, worstError]] = (await duck.runAndReadAll(query)).getRows();
  expect(count).toBe(300);
  // Against the rule that made the prices, which run from 100 to 500.
  expect(worstError).toBeLessThan(2);
});

expectOf('09-killed-executor.ts', (stdout, row) => {
  const hashes = stdout.match(/\b[0-9a-f]{64}\b/g);
  expect([row('calm')[0], row('troubled')[0]]).toEqual([0, 1]);
  expect(hashes).toEqual([hashes[0], hashes[0]]);
});

test('no example goes unchecked', () => {
  expect(readdirSync(join(ROOT, 'examples')).filter((name) => name.endsWith('.ts'))).toEqual(covered);
});
