import { simulate, WORKLOADS } from '../../bench/scheduler/simulation.js';

it.each(WORKLOADS)('runs each task of a %s workload once on 1,000 executors', (workload) => {
  // Only the attempts that a loss interrupts are made again: one in a thousand.
  expect(simulate(workload, 1000, 10_000)).toBe(workload === 'failures' ? 10_010 : 10_000);
});
