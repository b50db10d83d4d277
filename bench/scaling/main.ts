// npm run bench -- scaling [--repeats N]: LeNet's examples/s on two executors and on one.
import { parseArgs } from 'node:util';
import { Context } from 'shoal';
import { lenet, openData, periodicAveraging, train, type TrainingSummary } from 'shoal/ml';
import { SAMPLE } from '../../tests/support/shoal-command.js';
import { median, printTable } from '../harness/report.js';

const SET_UPS = [
  { executors: 1, slots: 1, workers: 1 },
  { executors: 1, slots: 1, workers: 2 },
  { executors: 1, slots: 2, workers: 2 },
  { executors: 2, slots: 1, workers: 2 },
];

const { values } = parseArgs({ options: { repeats: { type: 'string', default: '3' } } });
const repeats = Number(values.repeats);
if (!Number.isInteger(repeats) || repeats < 1) throw new Error(`--repeats must be 1 or more, not '${values.repeats}'.`);

async function run(sc: Context, workers: number, epochs: number): Promise<TrainingSummary> {
  const { summary } = await train((await openData(sc, SAMPLE)).examples, {
    model: () => lenet(),
    optimizer: { name: 'sgd', learningRate: 0.01, momentum: 0.9 },
    strategy: periodicAveraging({ period: 50 }),
    ...{ workers, epochs, batchSize: 64, backend: 'native' },
  });
  return summary;
}

const contexts = await Promise.all(SET_UPS.map(({ executors, slots }) => Context.start({ executors, slots })));
const runs = SET_UPS.map((): TrainingSummary[] => []);
// What the machine allows: two runs of one worker at once, which share nothing and never wait for each other.
const apart: number[] = [];
try {
  for (const [i, sc] of contexts.entries()) await run(sc, SET_UPS[i].workers, 1);
  // The set-ups take turns, so that a slow spell of the machine falls on all of them.
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [i, sc] of contexts.entries()) runs[i].push(await run(sc, SET_UPS[i].workers, 4.5));
    const both = await Promise.all(contexts.slice(0, 2).map((sc) => run(sc, 1, 2.25)));
    apart.push(both[0].examplesPerSecond + both[1].examplesPerSecond);
  }
} finally {
  await Promise.all(contexts.map((sc) => sc.stop()));
}

const paired = runs.flat().filter(({ workers }) => workers === 2);
if (new Set(paired.map((summary) => summary.weightsSha256)).size > 1) throw new Error('The weights differ.');
if (!runs.flat().every((summary) => summary.train.accuracy! > 0.75)) throw new Error('A run has not learned.');
console.log('Every run with two workers gave the same weights.\n');

const rates = runs.map((summaries) => median(summaries.map((summary) => summary.examplesPerSecond)));
const alone = Math.max(rates[0], rates[1]);
printTable(
  ['Executors', 'Slots each', 'Workers', 'Examples/s', 'Time in compute', 'Speed-up over one slot'],
  SET_UPS.map(({ executors, slots, workers }, i) => [
    ...[executors, slots, workers, Math.round(rates[i])],
    `${Math.round(100 * median(runs[i].map(({ seconds }) => seconds.compute / seconds.total)))}%`,
    `${(rates[i] / alone).toFixed(2)}×`,
  ]),
);
console.log(
  `Two separate runs at once, added up: ${Math.round(median(apart))}, ${(median(apart) / alone).toFixed(2)}×`,
);
