import { storageFor } from './storage.js';

const cluster = (length, slots, megabytes) => Array.from({ length }, () => ({ slots, memoryBytes: megabytes * 1e6 }));

test.each([
  ['memory', 'little data on the smallest executor', 1, 2, cluster(1, 1, 200)],
  ['disk', 'half of a small executor, of which Node takes the other half', 200, 2, cluster(1, 1, 400)],
  ['memory', 'data that is spread over all executors', 4000, 4, cluster(4, 1, 4000)],
  ['disk', 'the same executors, when one worker has it all', 2000, 1, cluster(4, 1, 4000)],
  ['disk', 'a cluster with one small executor', 4000, 4, [...cluster(3, 1, 8000), ...cluster(1, 1, 1000)]],
  ['disk', 'a worker whose rows are too many for one array', 3000, 1, cluster(1, 1, 64_000)],
  ['disk', 'executors that have yet to come', 1, 1, []],
])('%s for %s', (expected, _, megabytes, workers, executors) => {
  expect(storageFor(megabytes * 1e6, workers, executors)).toBe(expected);
});
