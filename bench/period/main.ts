// npm run bench -- period [grid | delay] [--workers 1,2] [--periods 20,80] [--delays 0,100] [--seeds 1,2]: what the
// period costs in steps, and in time when syncs are slow.
import { parseArgs } from 'node:util';
import { Context } from 'shoal';
import { plot } from '../../examples/support/plot.js';
import { median, printTable } from '../harness/report.js';
import { openProblem, TARGET, type Settings, type Trial } from './problem.js';

const list = { type: 'string' } as const;
const { values, positionals } = parseArgs({
  options: { workers: list, periods: list, delays: list, seeds: list },
  allowPositionals: true,
});
const parts = positionals.length > 0 ? positionals : ['grid', 'delay'];
if (parts.some((part) => part !== 'grid' && part !== 'delay')) throw new Error('The parts are grid and delay.');

const numbers = (given: string | undefined, usual: number[]): number[] => given?.split(',').map(Number) ?? usual;
const mean = (all: number[]): number => all.reduce((sum, value) => sum + value) / all.length;
const periods = numbers(values.periods, [25, 50, 100, 200, 400]);

const sc = await Context.start({ executors: 2, slots: 1 });
const run = await openProblem(sc);

/** Steps do not depend on a clock, so this part needs no quiet machine. */
async function grid(): Promise<void> {
  const rows = [];
  for (const workers of numbers(values.workers, [1, 2, 4, 8])) {
    const row = [workers];
    for (const period of periods) {
      const steps = [];
      for (const seed of numbers(values.seeds, [1, 2])) steps.push((await run({ workers, period, seed })).steps);
      row.push(Math.round(mean(steps)));
    }
    rows.push(row);
  }
  console.log(`Steps of each worker to an accuracy of ${TARGET}:\n`);
  printTable(['Workers', ...periods.map((period) => `Period ${period}`)], rows);
  const lines = rows.map(([workers, ...steps]) => [`K = ${workers}`, steps.map((count, i) => [periods[i], count])]);
  plot('period-grid.svg', {
    x: 'period',
    y: `steps of each of K workers to ${TARGET}`,
    lines: Object.fromEntries(lines),
  });
}

/** A fixed period takes the same rounds whatever the delay, so it runs once and its delays are added up. */
async function delay(): Promise<void> {
  const delays = numbers(values.delays, [0, 30, 100, 300]);
  const setUps: Pick<Settings, 'period' | 'delayMs'>[] = [
    ...periods.map((period) => ({ period })),
    ...delays.map((delayMs) => ({ period: 'auto' as const, delayMs })),
  ];
  const trials = setUps.map((): Trial[] => []);
  await run({ workers: 2, period: periods[0], seed: 0 });
  for (const seed of numbers(values.seeds, [1, 2, 3, 4, 5, 6])) {
    for (const [i, setUp] of setUps.entries()) trials[i].push(await run({ ...setUp, workers: 2, seed }));
  }
  const rows = delays.map((delayMs, d) => {
    const fixed = periods.map((_, i) =>
      mean(trials[i].map(({ seconds, rounds }) => seconds + (rounds * delayMs) / 1000)),
    );
    const own = trials[periods.length + d];
    const auto = mean(own.map(({ seconds }) => seconds));
    const chosen = median(own.map(({ history }) => history.at(-1)!.period!));
    const times = [...fixed, auto].map((seconds) => seconds.toFixed(2));
    return [delayMs, ...times, Math.round(chosen), `${(auto / Math.min(...fixed)).toFixed(2)}×`];
  });
  console.log(`Seconds for two workers to reach ${TARGET}:\n`);
  printTable(['Delay, ms', ...periods.map((period) => `Period ${period}`), '`auto`', 'It chose', 'Of the best'], rows);
  const lines = [...periods.map((period) => `τ = ${period}`), 'auto'].map((name, i) => [
    name,
    rows.map((row, d) => [delays[d], Number(row[1 + i])]),
  ]);
  plot('period-delay.svg', { x: 'delay of a sync, ms', y: `seconds to ${TARGET}`, lines: Object.fromEntries(lines) });
}

try {
  if (parts.includes('grid')) await grid();
  if (parts.includes('delay')) await delay();
} finally {
  await sc.stop();
}
