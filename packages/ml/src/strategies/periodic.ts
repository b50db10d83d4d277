import { checkOptions, oneOf, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { LocalModels, type AveragingState, type OptimizerStateMode } from './local-models.js';
import { Pacer, periodRule, type Period } from './period.js';

/** The settings of periodic averaging. */
export interface PeriodicOptions {
  /** The default is `auto`. */
  period?: Period;
  /** Steps that one worker takes alone before the first round. */
  warmupSteps?: number;
  /** The default is `local`. */
  optimizerState?: OptimizerStateMode;
}

/** What each of `PeriodicOptions` may be. */
export const periodicRules = {
  period: periodRule,
  warmupSteps: rules.count,
  optimizerState: oneOf('local', 'average', 'reset'),
};

/**
 * Each worker trains on its own rows for a period, then all take the mean of their models, weighted by the examples
 * that each saw. From SparkNet (Moritz, Nishihara, Stoica and Jordan, 2016).
 */
export function periodicAveraging(options: PeriodicOptions = {}): Strategy {
  checkOptions('periodicAveraging', options, periodicRules);
  const { period = 'auto', warmupSteps = 0, optimizerState = 'local' } = options;

  const strategy: Strategy<AveragingState<null>> = {
    name: 'periodic',
    async *rounds(job) {
      const models = await LocalModels.start(job, optimizerState);
      if (warmupSteps > 0 && !job.resumed) {
        const reports = await models.warmUp(warmupSteps);
        models.share(await models.average());
        yield models.round(reports, { syncs: 1 }, null);
      }

      const pacer = new Pacer(period, job);
      while (models.remainingSteps > 0) {
        const reports = await models.train(pacer.next());
        models.share(await models.average());
        pacer.synced(reports);
        yield models.round(reports, { syncs: 1 }, null);
      }
    },
  };
  return strategy;
}
