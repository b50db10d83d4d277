// %% SparkNet's loop
// SparkNet (Moritz et al., 2016) trains a network on a cluster in four lines: send the weights to every worker, let
// each take some steps on its own rows, collect the weights, and average them. Here it is, on Fashion-MNIST.
import { Context } from 'shoal';
import { lenet, mean, Net, periodicAveraging, train, type NetOptions } from 'shoal/ml';
import { FASHION, readFashion } from './support/fashion.js';
import { rounded } from './support/output.js';

const [WORKERS, PERIOD, ROUNDS] = [2, 22, 10];
const settings = {
  model: () => lenet(FASHION),
  loss: 'softmaxCrossEntropy',
  optimizer: { name: 'sgd', learningRate: 0.02, momentum: 0.9 },
  batchSize: 32,
} satisfies NetOptions;

const sc = await Context.start();
const { training, test } = readFashion(sc);

// %% A net for each worker
// A `Net` is one copy of the network with its own data. `resident` builds one from each partition, and keeps it in
// that partition's slot from job to job. The driver has one more, for testing.
const nets = training.repartition(WORKERS).resident({
  create: async (rows, worker) => (await Net.create({ ...settings, worker })).setTrainingData(rows),
  dispose: (net) => net.dispose(),
});
const judge = (await Net.create(settings)).setValidationData(await test.collect());

// %% The loop
// `step` changes each net and gives a dataset of what the function returned. `mean` reduces that in a tree.
let weights = judge.getWeights();
for (let round = 1; round <= ROUNDS; round++) {
  const shared = sc.broadcast(weights);
  weights = await mean(
    nets.step((net) => {
      net.setWeights(shared.value);
      net.train(PERIOD);
      return net.getWeights();
    }),
  );
  judge.setWeights(weights);
  console.log(`round ${round}: accuracy ${rounded(judge.test(10).accuracy)} on ten batches`);
}
nets.release();

// %% The same as one call
// `train` runs that loop, and adds a history, validation, early stopping and checkpoints. Ten rounds of 22 steps are
// two passes over the sample. It deals and shuffles the rows in its own way, so the two are close and not equal.
const strategy = periodicAveraging({ period: PERIOD });
const { model } = await train(training, { ...settings, strategy, workers: WORKERS, epochs: 2 });

console.table({
  'by hand': { accuracy: rounded(judge.test().accuracy) },
  train: { accuracy: rounded((await model.evaluate(test)).accuracy) },
});

await sc.stop();
