import { readFileSync } from 'node:fs';
import sharp from 'sharp';
import { openData, tf, train } from 'shoal/ml';
import { withContext } from '../support/context.js';
import { dataFiles, pngBytes } from '../support/data-files.js';
import { jsonOf, shoal } from '../support/shoal-command.js';

const write = dataFiles();
const run = (...args: string[]) => shoal(...args, '--slots', '1');
const rows = Array.from({ length: 40 }, (_, i) => `${i % 2 ? '=big' : 'small'};${(i % 2) * 10 + (i % 5)},5;0${i}`);
const table = write('sizes.csv', `Sizes\nkind;length;tag\n${rows.join('\n')}\nshort;1\n`);

beforeAll(async () => {
  write('scenes/images/a.png', await pngBytes(2, 1, [0, 255]));
  write('scenes/masks/a.png', await pngBytes(2, 1, [0, 255]));
  await withContext({ executors: 1, slots: 1 }, async (sc) => {
    const fit = async (name, { examples, description }, model) => {
      const options = { model, description, optimizer: { name: 'adam', learningRate: 0.1 }, epochs: 40, seed: 1 };
      await (await train(examples, options)).model.save(write.at(name));
    };
    await fit('sizes', await openData(sc, table, { label: 'kind', skipMalformed: true }), () =>
      tf.sequential({ layers: [tf.layers.dense({ inputShape: [1], units: 2 })] }),
    );
    await fit('bright', await openData(sc, write.at('scenes'), { resize: { width: 2, height: 1 } }), () =>
      tf.sequential({ layers: [tf.layers.conv2d({ inputShape: [1, 2, 1], filters: 2, kernelSize: 1 })] }),
    );
  });
});

test('inspect gives the rows as they are read, and says what it skipped', async () => {
  const outcome = await run('inspect', table, '--skip-malformed', '--head', '1', '--json');
  expect(jsonOf(outcome)).toMatchObject({
    format: 'csv',
    rows: 40,
    columns: [
      { name: 'kind', type: 'string' },
      { name: 'length', type: 'number' },
      { name: 'tag', type: 'string' },
    ],
    head: [{ kind: 'small', length: 0.5, tag: '00' }],
  });
  expect(outcome.stderr).toMatch(/below "Sizes". --skip-lines sets where it is.\nnote: Skipped 1 malformed record of/);
});

test('evaluate names the line of a malformed record, and the flag that skips it', async () => {
  expect(await run('evaluate', write.at('sizes'), table)).toEqual({
    code: 1,
    stdout: '',
    stderr: `error: ${table}, line 43: the record has 2 fields, but the table has 3. --skip-malformed skips such records.\n`,
  });
});

test('predict writes class names beside the kept columns, safe for a spreadsheet', async () => {
  const unseen = write('new.jsonl', '{"Length":13,"id":"007"}\n{"Length":1,"id":"008"}\n');
  const { code } = await run('predict', write.at('sizes'), unseen, '--keep', 'id', '--out', write.at('out.csv'));
  expect([code, readFileSync(write.at('out.csv'), 'utf8')]).toEqual([0, "id,prediction\n007,'=big\n008,small\n"]);
});

test('predict writes each mask as a PNG of its image’s size, with the values of the training masks', async () => {
  write('photos/day/b.png', await pngBytes(4, 2, [255, 255, 0, 0, 255, 255, 0, 0]));
  write('photos/c.png', await pngBytes(2, 1, [0, 255]));
  const { stderr } = await run('predict', write.at('bright'), write.at('photos'), '--out', write.at('predicted'));
  expect(stderr).toBe(`Wrote 2 masks to ${write.at('predicted')}.\n`);
  const pixels = async (name) => [...(await sharp(write.at(name)).toColourspace('b-w').raw().toBuffer())];
  expect(await pixels('predicted/day/b.png')).toEqual([255, 255, 0, 0, 255, 255, 0, 0]);
  expect(await pixels('predicted/c.png')).toEqual([0, 255]);
});
