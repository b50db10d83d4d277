import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { loadAddon } from '../../dist/compute/native/addon/addon.js';
import { distance, mergeMeans } from '../../dist/strategies/mean.js';

test('the native passes give the same bits as those in JavaScript, subnormal numbers included', async () => {
  const value = fc.oneof(
    fc.float({ min: -4, max: 4, noNaN: true }),
    fc.integer().map((n) => n / 2 ** 30),
  );
  const pairs = fc.array(fc.tuple(value, value), { maxLength: 40, size: 'max' });
  const cases = fc.sample(fc.tuple(pairs, fc.integer({ min: 1, max: 99 })), { seed: 1, numRuns: 200 });
  const results = () =>
    cases.map(([both, weight]) => {
      const [a, b] = [0, 1].map((side) => Float32Array.from(both, (pair) => pair[side]));
      const distances = [distance(a, b, 'l1'), distance(a, b, 'squaredL2')];
      return [...distances, ...mergeMeans({ values: a, weight: 7 }, { values: b, weight }).values];
    });
  const portable = results();
  await loadAddon();
  expect(results()).toEqual(portable);
});
