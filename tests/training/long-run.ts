// Trains a model of 1 MB for 500 rounds, and prints what the driver and each executor hold after every tenth.
import { Context } from 'shoal';
import { periodicAveraging, tf, train } from 'shoal/ml';
import { clusters } from './problem.js';

const model = () =>
  tf.sequential({ layers: [tf.layers.dense({ inputShape: [4], units: 32_000 }), tf.layers.dense({ units: 3 })] });
const measure = () => ({ tensors: tf.memory().numTensors, bytes: process.memoryUsage.rss() });

const samples = [];
const sc = await Context.start({ executors: 2, slots: 1 });
await train(sc.parallelize(clusters(100)), {
  ...{ model, workers: 2, batchSize: 2, epochs: 20, strategy: periodicAveraging({ period: 1 }) },
  optimizer: { name: 'sgd', learningRate: 1e-5 },
  onRound: async ({ round }) => {
    if (round % 10 === 0) samples.push([measure(), ...(await sc.parallelize([0, 1], 2).map(measure).collect())]);
  },
});
await sc.stop();
console.log(JSON.stringify(samples));
