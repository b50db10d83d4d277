import { jest } from '@jest/globals';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { cocoa, gd, linearModel, train } from 'shoal/ml';
import { shareContext } from '../support/context.js';

let sc;
shareContext({ executors: 1, slots: 1 }, (context) => (sc = context));
jest.spyOn(process, 'emitWarning').mockImplementation(() => {});

const [ROWS, ENTRIES] = [5000, 200];

/** What the slot's typed arrays take, cache and resident state alike. */
const heldBytes = () =>
  sc
    .range(1)
    .map(() => {
      setFlagsFromString('--expose-gc');
      // The second collection waits for the first to free what it found.
      for (let i = 0; i < 2; i++) runInNewContext('gc')();
      return process.memoryUsage().arrayBuffers;
    })
    .first();

test.each([
  ['gd', 2, gd()],
  ['gd', 1, gd()],
  ['cocoa by rows', 2, cocoa({ by: 'rows' })],
  ['cocoa by columns', 2, cocoa({ by: 'columns' })],
  ['cocoa by columns', 1, cocoa({ by: 'columns' })],
])('%s on %i workers holds little more than the raw indices and values', async (_, workers, strategy) => {
  const examples = sc.range(0, ROWS, 1, 1).map((row) => {
    const indices = Int32Array.from({ length: ENTRIES }, (_, j) => 10 * j + (row % 10));
    return { features: { indices, values: Float32Array.from(indices, (j) => Math.sin(j * row)) }, label: row % 7 };
  });
  const before = await heldBytes();
  let during;
  const onRound = async ({ round }) => {
    if (round === 2) during = await heldBytes();
  };
  await train(examples, { model: linearModel({ loss: 'squared' }), strategy, workers, epochs: 3, onRound });
  const ratio = (during - before) / (8 * ROWS * ENTRIES);
  expect(ratio).toBeGreaterThan(0.7);
  expect(ratio).toBeLessThan(1.5);
});
