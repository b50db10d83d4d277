// %% Periodic against dynamic averaging
// Periodic averaging moves every weight after every period. In dynamic averaging each worker reports one number,
// its distance from the last shared model, and the weights move only when that passes a threshold.
import { Context } from 'shoal';
import { dynamicAveraging, lenet, periodicAveraging, train, type Strategy, type TrainResult } from 'shoal/ml';
import { FASHION, readFashion } from './support/fashion.js';
import { megabytes, rounded } from './support/output.js';
import { plot } from './support/plot.js';

// Two executor processes, so that weights really have to travel.
const sc = await Context.start({ executors: 2, slots: 1 });
const { training, test } = readFashion(sc);

// %% Two runs that differ only in the strategy
// The threshold is left to `auto`, which sets it from how far the workers drift in one period.
const trainWith = (strategy: Strategy): Promise<TrainResult> =>
  train(training, { model: () => lenet(FASHION), strategy, workers: 2, epochs: 4, validation: test, validateEvery: 4 });

const runs = {
  periodic: await trainWith(periodicAveraging({ period: 10 })),
  dynamic: await trainWith(dynamicAveraging({ period: 10 })),
};

// %% Nearly the same model, for a fraction of the traffic
// `summary` has a run's totals, and `history` a record for each round.
const forEachRun = <T>(pick: (run: TrainResult) => T): Record<string, T> => ({
  periodic: pick(runs.periodic),
  dynamic: pick(runs.dynamic),
});

console.table(
  forEachRun(({ summary }) => ({
    accuracy: rounded(summary.validation?.accuracy),
    rounds: summary.rounds,
    syncs: summary.syncs,
    'MB sent': megabytes(summary.bytesSent),
  })),
);

// %% The plot
// Run this script with --ui to watch both trainings live, with the divergence and each sync.
const accuracy = forEachRun(({ history }) =>
  history.flatMap(({ epoch, validation }): [number, number][] => (validation ? [[epoch, validation.accuracy!]] : [])),
);
const sent = forEachRun(({ history }) => {
  let bytes = 0;
  return history.map(({ epoch, bytesSent }): [number, number] => [epoch, megabytes((bytes += bytesSent))]);
});
plot(
  'periodic-and-dynamic.svg',
  { x: 'epoch', y: 'Test accuracy', lines: accuracy },
  { x: 'epoch', y: 'MB sent', lines: sent },
);

await sc.stop();
