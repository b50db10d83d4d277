import { checkOptions, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { cacheRows } from './gradient/geometry.js';
import { addGradients, gradientOf } from './gradient/gradients.js';
import { fallingSteps, givenSteps, pointOf, spectralSteps, startDescent } from './gradient/step-rules.js';
import type { Descent, Point } from './gradient/step-rules.js';
import { asLinear, toWeights } from './problem.js';
import { busiestSeconds } from './timing.js';

/** The settings of gradient descent. */
export interface GdOptions {
  /** Stop when the gradient, as it would be for standardised data, is this short. The default is 0.00001. */
  tolerance?: number;
  /** A fixed step, on the features as they are. By default, each step's length is found from the last. */
  learningRate?: number;
}

/** A step this short no longer changes the model: the objective is at the limit of float64, or is not smooth. */
const STALLED = 1e-20;

/** Gradient descent for linear models. Each round broadcasts the model, sums the gradients of all rows, and steps. */
export function gd(options: GdOptions = {}): Strategy {
  checkOptions('gd', options, { tolerance: rules.nonNegative, learningRate: rules.positive });
  const { tolerance = 1e-5, learningRate } = options;

  const strategy: Strategy<Descent & { best?: Point }> = {
    name: 'gd',
    defaultEpochs: 2000,
    suit: (architecture) => void asLinear(architecture, 'gd'),
    async *rounds(job) {
      const { problem } = asLinear(job.architecture, 'gd');
      const { shards, geometry } = await cacheRows(job, problem, learningRate === undefined);
      const advance = learningRate
        ? givenSteps(() => learningRate)
        : problem.loss === 'hinge'
          ? fallingSteps
          : spectralSteps;
      const descent: Descent & { best?: Point } = job.resumed ?? startDescent(problem);
      const isConverged = (point?: Point): boolean => point !== undefined && point.gradientNorm <= tolerance;

      while (descent.rounds < job.epochs && !isConverged(descent.best) && (learningRate || descent.size > STALLED)) {
        const model = job.context.broadcast(descent.model);
        const sum = await shards.map((shard) => gradientOf(shard, problem, model.value)).treeReduce(addGradients);
        const found = pointOf(problem, geometry, descent.model, sum);
        descent.rounds++;
        advance(descent, found, geometry);

        if (!descent.best || found.objective < descent.best.objective || isConverged(found)) descent.best = found;
        const { loss, objective, gradientNorm } = descent.best;
        yield {
          epoch: descent.rounds,
          examples: sum.rows,
          syncs: 1,
          loss,
          metrics: { objective, gradientNorm },
          converged: isConverged(descent.best),
          computeSeconds: busiestSeconds(sum.timings),
          weights: toWeights(problem, descent.best.model),
          save: () => ({ ...descent }),
        };
      }
    },
  };
  return strategy;
}
