import { checkOptions, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { cacheRows } from './gradient/geometry.js';
import { addGradients, gradientOf } from './gradient/gradients.js';
import { fallingSteps, givenSteps, pointOf, startDescent, type Descent } from './gradient/step-rules.js';
import { asLinear, toWeights } from './problem.js';
import { randomStream } from './random.js';
import { busiestSeconds } from './timing.js';

/** The settings of stochastic gradient descent. A round's sample is `batchSize` rows a worker, or a tenth of all. */
export interface SgdOptions {
  /** Makes step t have the length learningRate / √t, on the features as they are. By default, lengths are found. */
  learningRate?: number;
}

/** The weight of the newest model in the average is about this over the round, so early ones are soon forgotten. */
const RECENCY = 8;

/** Gradient descent on a fresh seeded sample each round, as in MLlib. The result is an average of the later models. */
export function sgd(options: SgdOptions = {}): Strategy {
  checkOptions('sgd', options, { learningRate: rules.positive });
  const { learningRate } = options;

  const strategy: Strategy<Descent & { average: Float64Array }> = {
    name: 'sgd',
    defaultEpochs: 50,
    suit: (architecture) => void asLinear(architecture, 'sgd'),
    async *rounds(job) {
      const { problem, batchSize } = asLinear(job.architecture, 'sgd');
      const { seed, workers } = job.data.plan;
      const fraction = batchSize === undefined ? 0.1 : Math.min(1, (batchSize * workers) / job.summary.size);
      const { shards, geometry } = await cacheRows(job, problem, learningRate === undefined);
      const advance = learningRate ? givenSteps((round) => learningRate / Math.sqrt(round)) : fallingSteps;
      const descent = job.resumed ?? { ...startDescent(problem), average: startDescent(problem).model };

      while (descent.rounds < Math.max(1, Math.round(job.epochs / fraction))) {
        const round = ++descent.rounds;
        const model = job.context.broadcast(descent.model);
        const sum = await shards
          .mapPartitionsWithIndex(async (worker, [shard]) => {
            const sample = { fraction, random: randomStream(seed, worker, round) };
            return [await gradientOf(shard, problem, model.value, sample)];
          })
          .treeReduce(addGradients);
        const found = pointOf(problem, geometry, descent.model, sum);
        if (sum.rows > 0) advance(descent, found, geometry);

        const share = (RECENCY + 1) / (RECENCY + round);
        descent.average = descent.average.map((weight, j) => weight + share * (descent.model[j] - weight));
        yield {
          epoch: round * fraction,
          examples: sum.rows,
          syncs: 1,
          loss: descent.base?.loss ?? 0,
          computeSeconds: busiestSeconds(sum.timings),
          weights: toWeights(problem, descent.average),
          save: () => ({ ...descent }),
        };
      }
    },
  };
  return strategy;
}
