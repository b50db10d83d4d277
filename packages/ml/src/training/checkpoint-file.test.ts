import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readCheckpointFile, writeCheckpointFile } from './checkpoint-file.js';

const folder = mkdtempSync(join(tmpdir(), 'shoal-checkpoint-'));
const path = join(folder, 'file');
const value = {
  threshold: Infinity,
  workers: [{ weights: Float32Array.of(1, 2, 3).subarray(1), empty: new Float32Array(0) }, null],
  duals: Float64Array.of(0.1),
};
afterAll(() => rmSync(folder, { recursive: true }));

test('gives back what was written, and clears away what a killed writer left', async () => {
  writeFileSync(join(folder, '.file.partial-0123'), 'half');
  await writeCheckpointFile(path, value);
  expect(await readCheckpointFile(path)).toEqual(value);
  expect(readdirSync(folder)).toEqual(['file']);
});

test('refuses a file that is cut or changed at any byte', async () => {
  await writeCheckpointFile(path, value);
  const whole = readFileSync(path);
  for (let at = 0; at < whole.length; at++) {
    for (const bytes of [whole.subarray(0, at), whole.with(at, whole[at] ^ 1)]) {
      writeFileSync(path, bytes);
      await expect(readCheckpointFile(path)).rejects.toMatchObject({ code: 'BAD_INPUT' });
    }
  }
  writeFileSync(path, whole.with(8, 2));
  await expect(readCheckpointFile(path)).rejects.toThrow(/format version 2/);
});
