import fc from 'fast-check';
import { permutation } from '../random.js';
import { BatchOrder } from './batch-order.js';
import { range } from './block.js';
import { dealtSizes, keyBlocks, splitPiece } from './deal.js';
import { packExamples } from './pack.js';
import { MemoryShard } from './shard.js';

const settings = { seed: 7, numRuns: 60 };
const ascending = (values) => [...values].sort((a, b) => a - b);

/** Each worker's shard, for examples that are labelled with their position and cut into partitions at `cuts`. */
function shardsOf(deal, cuts = []) {
  const bounds = [0, ...ascending(cuts.map((cut) => cut % (deal.size + 1))), deal.size];
  const pieces = bounds.slice(1).flatMap((end, i) => {
    const examples = Array.from(range(bounds[i], end), (label) => ({ features: [label], label }));
    return [...keyBlocks(deal, bounds[i], packExamples(i, examples))].flatMap((piece) => splitPiece(deal, piece));
  });
  const arrived = pieces.reverse();
  return Array.from(
    range(0, deal.workers),
    (k) => new MemoryShard(arrived.filter(([to]) => to === k).map(([, p]) => p)),
  );
}

function positions(shard, rows = range(0, shard.size)) {
  const batch = shard.fetch(rows);
  return Array.from(batch.rows, (row) => batch.block.labels[0].data[row]);
}

const deals = fc.record({
  size: fc.integer({ min: 1, max: 200 }),
  workers: fc.integer({ min: 1, max: 6 }),
  seed: fc.integer(),
  shuffle: fc.boolean(),
  method: fc.constantFrom('balanced', 'random'),
});

test('a permutation reaches every index once', () => {
  const property = fc.property(fc.integer({ min: 1, max: 3000 }), fc.integer(), (size, seed) => {
    expect(ascending(range(0, size).map(permutation(size, seed)))).toEqual([...range(0, size)]);
  });
  fc.assert(property, { ...settings, numRuns: 20 });
});

test('every row goes to one worker, and to the same place there however the input is cut', () => {
  const property = fc.property(deals, fc.array(fc.nat(), { maxLength: 5 }), (deal, cuts) => {
    const dealt = shardsOf(deal, cuts).map((shard) => positions(shard));
    expect(dealt).toEqual(shardsOf(deal).map((shard) => positions(shard)));
    expect(ascending(dealt.flat())).toEqual([...range(0, deal.size)]);
    const sizes = dealt.map((rows) => rows.length);
    expect(sizes).toEqual(dealtSizes(deal));
    expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(deal.method === 'balanced' ? 1 : deal.size);
  });
  fc.assert(property, settings);
});

test.each([
  ['sorted', (position) => position >= 1000],
  ['alternating', (position) => position % 2 === 1],
])('%s labels are mixed in each worker, from its first rows on', (_, isPositive) => {
  for (const shard of shardsOf({ size: 2000, workers: 2, seed: 1, shuffle: true, method: 'balanced' })) {
    // 100 ± 30 of 200 is four standard deviations.
    expect(Math.abs(positions(shard, range(0, 200)).filter(isPositive).length - 100)).toBeLessThan(30);
  }
});

test('K workers take, between them, the rows that one worker takes with K times the batch', () => {
  const property = fc.property(deals, fc.integer({ min: 1, max: 9 }), (given, batchSize) => {
    const stepsPerEpoch = Math.ceil(given.size / (given.workers * batchSize));
    const batches = (workers, size) => {
      const shards = shardsOf({ ...given, workers, method: 'balanced' });
      const schedule = { ...given, workers, batchSize: size, stepsPerEpoch };
      const orders = shards.map((shard, k) => new BatchOrder(schedule, k, shard.size));
      return Array.from(range(0, 3 * stepsPerEpoch), (step) =>
        ascending(shards.flatMap((shard, k) => positions(shard, orders[k].rowsAt(step)))),
      );
    };
    expect(batches(given.workers, batchSize)).toEqual(batches(1, given.workers * batchSize));
  });
  fc.assert(property, settings);
});

test('a small worker spreads each of its rows once over an epoch, in a new order each time', () => {
  const order = new BatchOrder({ workers: 2, batchSize: 4, stepsPerEpoch: 20, seed: 1, shuffle: true }, 1, 19);
  const epoch = (n) => Array.from(range(20 * n, 20 * n + 20), (step) => [...order.rowsAt(step)]);
  expect(epoch(0).flatMap((rows, step) => (rows.length > 0 ? [step] : []))).toEqual([0, 4, 8, 12, 16]);
  expect(ascending(epoch(1).flat())).toEqual([...range(0, 19)]);
  expect(epoch(1)).not.toEqual(epoch(0));
});
