// %% An executor dies, and nothing changes
// Workers are logical: a run's weights depend on its seed and its number of workers, and not on which processes did
// the work. So we train twice, kill an executor in the middle of the second run, and compare every bit.
import { Context } from 'shoal';
import { dynamicAveraging, lenet, train, type TrainOptions } from 'shoal/ml';
import { FASHION, readFashion } from './support/fashion.js';

const sc = await Context.start({ executors: 2, slots: 1 });
const { training } = readFashion(sc);

// %% A run in peace
// Dynamic averaging is the hard case: between syncs, each worker's model and optimizer exist only on its executor.
// The period is fixed, since the default, `auto`, goes by the clock.
const options: TrainOptions = {
  model: () => lenet(FASHION),
  strategy: dynamicAveraging({ period: 10 }),
  workers: 2,
  epochs: 2,
  seed: 1,
};
const calm = await train(training, options);

// %% A run with a kill
// `sc.on` reports what the engine does. After round 12 we wait for the next task to start, and kill its process.
function killDuringNextTask(): void {
  const stopListening = sc.on((event) => {
    if (event.kind !== 'taskStarted') return;
    stopListening();
    process.kill(sc.executors().find(({ id }) => id === event.executorId)!.pid, 'SIGKILL');
  });
}

sc.on((event) => {
  if (event.kind === 'executorLost') console.log(`Executor ${event.executorId} was lost, as ${event.reason}`);
  if (event.kind === 'executorJoined') console.log(`Executor ${event.executor.id} has joined in its place`);
});
const troubled = await train(training, {
  ...options,
  onRound: ({ round }) => (round === 12 ? killDuringNextTask() : undefined),
});

// %% The same weights
// Shoal read the lost rows again, rebuilt the worker, and replayed its steps. That cost time, and nothing else.
const rowOf = ({ summary }: typeof calm): object => ({
  'executors lost': summary.executorsLost,
  seconds: Number(summary.seconds.total.toFixed(1)),
  'SHA-256 of the weights': summary.weightsSha256,
});
console.table({ calm: rowOf(calm), troubled: rowOf(troubled) });
console.log(`The weights are ${calm.model.weightsSha256 === troubled.model.weightsSha256 ? 'identical' : 'different'}`);

await sc.stop();
