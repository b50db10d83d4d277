// Starts a run with checkpoints for each strategy, and dies by SIGKILL once every one of them is part of the way.
import { join } from 'node:path';
import { Context } from 'shoal';
import { hogwild, train } from 'shoal/ml';
import { clusters, exactStrategies, hardRun } from './problem.js';

const sc = await Context.start({ executors: 1, slots: 1 });
const partWay = Object.entries({ ...exactStrategies, hogwild }).map(
  ([name, strategy]) =>
    new Promise((resolve, reject) => {
      const checkpoint = { folder: join(process.argv[2], name), every: name === 'periodic' ? 2 : 1 };
      const onRound = ({ epoch }) => (epoch >= 1.5 ? new Promise(() => resolve(undefined)) : undefined);
      train(sc.parallelize(clusters(200)), { ...hardRun, strategy: strategy(), checkpoint, onRound }).catch(reject);
    }),
);
await Promise.all(partWay);
process.kill(process.pid, 'SIGKILL');
