// npm run bench -- scheduler: how the scheduler's time grows with the tasks, on 1,000 simulated executors.
import { median, printTable } from '../harness/report.js';
import { simulate, WORKLOADS, type Workload } from './simulation.js';

const EXECUTORS = 1000;
const SIZES = [12_500, 25_000, 50_000, 100_000];
const REPEATS = 3;

function millisecondsOf(workload: Workload, tasks: number): number {
  const start = performance.now();
  simulate(workload, EXECUTORS, tasks);
  return performance.now() - start;
}

const rows = WORKLOADS.map((workload) => {
  millisecondsOf(workload, SIZES[1]);
  const times = SIZES.map((tasks) => median(Array.from({ length: REPEATS }, () => millisecondsOf(workload, tasks))));
  const exponent = Math.log(times.at(-1)! / times[0]) / Math.log(SIZES.at(-1)! / SIZES[0]);
  const microseconds = (1000 * times.at(-1)!) / SIZES.at(-1)!;
  return [workload, ...times.map((ms) => `${ms.toFixed(0)} ms`), `${microseconds.toFixed(1)} µs`, exponent.toFixed(2)];
});
printTable(['workload', ...SIZES.map((tasks) => `${tasks.toLocaleString('en-US')} tasks`), 'a task', 'exponent'], rows);
