// %% CoCoA against gradient descent
// A round of gradient descent takes one step for all its talking. In a round of CoCoA each worker takes H coordinate
// steps on its own rows, and then talks once. We make a sparse problem like that of classifying texts, in which a few
// words are common and most are rare.
import { Context } from 'shoal';
import { cocoa, gd, linearModel, train, type Example, type Strategy, type TrainResult } from 'shoal/ml';
import { megabytes } from './support/output.js';
import { plot } from './support/plot.js';
import { seeded } from './support/random.js';

const [ROWS, WORDS, WORKERS] = [20_000, 2000, 2];

function textOf(seed: number): Example {
  const random = seeded(seed);
  const drawn = Array.from({ length: 30 }, () => Math.floor(WORDS ** random()) - 1);
  const indices = [...new Set(drawn)].sort((a, b) => a - b);
  const score = indices.reduce((sum, word) => sum + Math.sin(word * word), 0) + 2 * (random() - 0.5);
  return { features: { indices, values: indices.map(() => 1 / Math.sqrt(indices.length)) }, label: score > 0 ? 1 : -1 };
}

const sc = await Context.start();
const texts = sc.range(ROWS).map(textOf).setName('texts').cache();

// %% One objective, four ways to its minimum
// All minimise the logistic loss with an L2 penalty. CoCoA's `period` is H, and each worker has 10,000 rows.
const model = linearModel({ loss: 'logistic', lambda: 1e-5, intercept: false, features: WORDS });
const strategies: Record<string, Strategy> = {
  'gradient descent': gd({ tolerance: 1e-5 }),
  'CoCoA, H = 1,000': cocoa({ period: 1000 }),
  'CoCoA, H = 10,000': cocoa({ period: 10_000 }),
  'CoCoA, H = 50,000': cocoa({ period: 50_000 }),
};
const runs: [string, TrainResult][] = [];
for (const [name, strategy] of Object.entries(strategies)) {
  runs.push([name, await train(texts, { model, strategy, workers: WORKERS })]);
}

// %% The effect of H
// With a small H the time goes into rounds. With a large one it goes into steps that are based on old news of the
// other workers. The best H depends on what a round costs, so by default `cocoa()` measures that and chooses.
const forEachRun = <T>(pick: (run: TrainResult) => T): Record<string, T> =>
  Object.fromEntries(runs.map(([name, run]) => [name, pick(run)]));

console.table(
  forEachRun(({ summary }) => ({
    objective: Number(summary.train.objective!.toFixed(6)),
    rounds: summary.rounds,
    seconds: Number(summary.seconds.total.toFixed(2)),
    'MB sent': megabytes(summary.bytesSent),
  })),
);

// %% The plot
// How far each run is above the least objective that any of them reached, by rounds and by time. CoCoA is
// far ahead over the digits that matter to a classifier. Gradient descent, which tunes its step, wins the last ones.
const least = Math.min(...runs.map(([, { summary }]) => summary.train.objective!));
const excess = (across: 'rounds' | 'seconds'): Record<string, [number, number][]> =>
  forEachRun(({ history }) => {
    let seconds = 0;
    return history.flatMap(({ round, seconds: { total }, metrics }): [number, number][] => {
      seconds += total;
      if (metrics?.objective === undefined) return [];
      return [[across === 'rounds' ? round : seconds, Math.max(1e-7, metrics.objective - least)]];
    });
  });
const y = 'Objective above the least';
plot(
  'cocoa.svg',
  { x: 'rounds', y, logY: true, lines: excess('rounds') },
  { x: 'seconds', y, logY: true, lines: excess('seconds') },
);

await sc.stop();
