import { mergeMeans, noMean } from './mean.js';
import { balance } from './partial-sync.js';

/** Balances models of one weight each, against a reference of 0 and a threshold of 1. */
function balanced(models) {
  const everyone = [...models.keys()];
  const violators = everyone.filter((worker) => models[worker] ** 2 > 1);
  return balance(violators, everyone, 1, async (members) => {
    const parts = members.map((worker) => ({ values: Float32Array.of(models[worker]), weight: 1 }));
    const [mean] = parts.reduce(mergeMeans).values;
    return { mean, distance: mean ** 2 };
  });
}

test('violators that cancel out are averaged alone', async () => {
  expect(await balanced([2, -1.5, 0.5])).toMatchObject({ members: [0, 1], mean: 0.25 });
});

test('workers are taken in until the mean is near enough, or all have been', async () => {
  expect(await balanced([-0.5, 2, 0, 0])).toMatchObject({ members: [1, 0], mean: 0.75 });
  expect(await balanced([0.5, 8, 0.5])).toMatchObject({ members: [1, 0, 2], mean: 3 });
});

test('a mean is weighted, ignores idle workers, and leaves equal values exactly alone', () => {
  const parts = [1, 0, 2, 4].map((weight) =>
    weight ? { values: Float32Array.of(0.1, 7 * weight), weight } : noMean(),
  );
  expect([noMean(), ...parts].reduce(mergeMeans)).toEqual({ values: Float32Array.of(0.1, 21), weight: 7 });
});
