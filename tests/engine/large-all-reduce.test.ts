// Values of some megabytes lie in buffers that are used again, which must never show.
import { expect, test } from '@jest/globals';
import type { Context } from 'shoal';
import { killDuring, shareContext } from '../support/context.js';

let sc: Context;
shareContext({ executors: 2, slots: 1 }, (context) => (sc = context));

const LENGTH = 9 << 20;

function sumOfRound(round: number) {
  return sc
    .parallelize([1, 2, 3], 3)
    .map((part) => new Uint8Array(LENGTH).fill(part + round))
    .allReduce((total, values) => {
      for (let i = 0; i < total.length; i += 1024) total[i] += values[i];
      return total;
    });
}

test('views of a freed result keep their values, on the driver and in a slot', async () => {
  const holders = sc.parallelize([0, 1], 2).resident({ create: () => [] as Uint8Array[] });
  const kept: Uint8Array[] = [];
  for (let round = 0; round < 8; round++) {
    const sum = await sumOfRound(round);
    if (round % 3 === 0) {
      await holders.step((views) => views.push(sum.value)).count();
      kept.push(sum.value);
    }
    expect([sum.value[0], sum.value[LENGTH - 1024], sum.value[LENGTH - 1]]).toEqual([
      6 + 3 * round,
      6 + 3 * round,
      1 + round,
    ]);
    sum.unpersist();
  }
  const expected = [6, 15, 24];
  expect(kept.map((view) => view[2048])).toEqual(expected);
  expect(await holders.read((views) => views.map((view) => view[2048])).collect()).toEqual([expected, expected]);
});

test.each([3, 6])('the sum is the same if an executor dies at task event %i', async (skipped) => {
  const killing = killDuring(sc, skipped);
  const sum = await sumOfRound(10);
  expect(await killing.finish()).toBe(true);
  expect(
    await sc
      .parallelize([0, 1], 2)
      .map(() => sum.value[1024])
      .collect(),
  ).toEqual([36, 36]);
});
