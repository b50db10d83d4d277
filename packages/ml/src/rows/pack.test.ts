import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { concatBlocks, densify, selectRows } from './block.js';
import { DiskShard } from './disk-shard.js';
import { packExamples } from './pack.js';
import { MemoryShard } from './shard.js';
import { hashBlocks, mergeSummaries, summariseBlocks } from './summary.js';

const pack = (records) => concatBlocks([...packExamples(3, records)]);
const mixed = (i) => ({
  features: [
    { data: Uint8Array.of(i, i + 1, i + 2), scale: 1 / 255 },
    { indices: [0, 2, 5].slice(0, i % 4), values: [i, -1, 0.5].slice(0, i % 4) },
  ],
  label: i % 3,
});
const rows = Array.from({ length: 20 }, (_, i) => mixed(i));

test('bytes stay bytes, and a reused buffer is copied in time', () => {
  const buffer = new Uint8Array(2);
  function* reusing() {
    for (const value of [1, 2]) yield { features: { data: buffer.fill(value), scale: 0.5 }, label: value };
  }
  expect(pack(reusing()).inputs).toEqual([{ data: Uint8Array.of(1, 1, 2, 2), width: 2, scale: 0.5 }]);
});

test('examples that come grouped pack as they would one by one', () => {
  const single = [0, 1, 2].map((i) => ({ features: [i, -i], label: i }));
  expect(pack([single.slice(0, 2), single.slice(2)])).toEqual(pack(single));
  expect(pack([{ features: [0, -0, 1, -1], label: [0, 1], count: 2 }, single[2]])).toEqual(pack(single));
});

test('sparse rows survive joining, selecting and writing out', () => {
  const block = concatBlocks([pack(rows.slice(0, 2)), pack(rows.slice(2))]);
  expect(block).toEqual(pack(rows));
  const { data } = densify(selectRows(block, [7, 4, 2]).inputs[1], 6);
  expect([...data]).toEqual([7, 0, -1, 0, 0, 0.5, 0, 0, 0, 0, 0, 0, 2, 0, -1, 0, 0, 0]);
});

test.each([
  [{ features: [1, 2, 3], label: 0 }, /Row 1 of partition 3.*`features` is 3 numbers, where earlier rows have 2/],
  [{ features: Uint8Array.of(1, 2), label: 0 }, /is 2 bytes, where earlier rows have 2 numbers/],
  [{ features: [1, NaN], label: 0 }, /holds NaN/],
  [{ features: [1, 1e39], label: 0 }, /holds 1e\+39/],
  [{ features: [1, null], label: 0 }, /holds null/],
  [{ features: [1, '2'], label: 0 }, /holds "2"/],
  [{ features: [1, 2], label: 'cat' }, /`label` is cat, not numbers/],
  [{ features: { indices: [0], values: [1] }, label: 0 }, /is a sparse row/],
  [{ features: [1, 2] }, /has no `label`/],
  [{ x: [1, 2], label: 0 }, /has no `features`/],
  [{ features: [1, 2, 3], label: [0, 1], count: 2 }, /no multiple of its count/],
  [null, /has no `label`/],
])('refuses %j', (row, message) => {
  expect(() => pack([{ features: [1, 2], label: 0 }, row])).toThrow(message);
});

test('partitions with different layouts are refused', () => {
  const summaryOf = (features) => summariseBlocks([pack([{ features, label: 0 }])], undefined);
  expect(() => mergeSummaries(summaryOf([1]), summaryOf([1, 2]))).toThrow(/Example 1 is 2 numbers/);
});

test('the hash depends on rows and their order, and not on cuts', () => {
  const whole = hashBlocks([pack(rows)], 0);
  expect((hashBlocks([pack(rows.slice(0, 7))], 0) + hashBlocks([pack(rows.slice(7))], 7)) % 2 ** 32).toBe(whole);
  expect(hashBlocks([pack(rows.toReversed())], 0)).not.toBe(whole);
  expect(hashBlocks([pack(rows.with(3, { ...rows[3], label: 2 }))], 0)).not.toBe(whole);
});

test('a shard on disk gives the batches of one in memory, and leaves no file', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-shard-'));
  const pieces = [0, 10].map((start) => ({
    block: pack(rows.slice(start, start + 10)),
    keys: Uint32Array.from({ length: 10 }, (_, i) => ((start + i) * 7) % 20),
  }));
  const disk = new DiskShard(pieces, folder);
  const wanted = Int32Array.of(19, 0, 4, 1);
  const { block, rows: stored } = new MemoryShard(pieces).fetch(wanted);
  expect((await disk.fetch(wanted)).block).toEqual(selectRows(block, stored));
  expect(readdirSync(folder)).toEqual([]);
  disk.close();
  rmSync(folder, { recursive: true });
});
