import fc from 'fast-check';
import { KeyTable } from './key-table.js';

/** Few characters, so that keys repeat and differ in one place; with zeros, which padding could be taken for. */
const text = fc.string({ unit: fc.constantFrom('\0', 'a', 'ÿ', 'Ā', 'š'), maxLength: 14 });
const key = fc.oneof(
  text,
  fc.integer({ min: -2, max: 98 }),
  fc.integer(),
  fc.constantFrom(-0, NaN, 0.5, 2 ** 32, null),
);

test('keys are numbered as a Map tells them apart', () => {
  const batches = fc.array(fc.array(key, { maxLength: 300, size: 'max' }), { maxLength: 8 });
  const property = fc.property(batches, (all) => {
    const [table, numbers] = [new KeyTable(), new Map()];
    for (const batch of all) {
      const first = (found) => [...found.subarray(0, batch.length)];
      expect(first(table.findAll(batch))).toEqual(batch.map((each) => numbers.get(each) ?? -1));
      for (const each of batch) if (!numbers.has(each)) numbers.set(each, numbers.size);
      expect(first(table.addAll(batch))).toEqual(batch.map((each) => numbers.get(each)));
    }
  });
  fc.assert(property, { seed: 1 });
});

test('texts that differ in any one place, or only in length, are different keys', () => {
  const keys = [];
  for (let length = 0; length <= 14; length++) {
    keys.push('\0'.repeat(length));
    for (let at = 0; at < length; at++) {
      for (const other of 'aÿĀš') keys.push('\0'.repeat(at) + other + '\0'.repeat(length - at - 1));
    }
  }
  expect([...new KeyTable().addAll(keys)]).toEqual([...keys.keys()]);
});
