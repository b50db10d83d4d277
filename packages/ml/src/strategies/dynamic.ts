import { checkOptions, either, oneOf, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { LocalModels, type AveragingState } from './local-models.js';
import { balance } from './partial-sync.js';
import { Pacer } from './period.js';
import { periodicRules, type PeriodicOptions } from './periodic.js';
import { autoThreshold, observeDrift, type Drift } from './threshold.js';

/** The settings of dynamic averaging. Its `period` is the time between checks. */
export interface DynamicOptions extends PeriodicOptions {
  /** The distance from the last shared model above which a worker calls for a sync. The default is `auto`. */
  threshold?: number | 'auto';
  /**
   * `full`, the default, measures the L1 distance and averages everyone. `partial` measures the squared L2 distance and
   * averages as few workers as it can (Kamp et al., 2018).
   */
  balancing?: 'full' | 'partial';
}

/**
 * Each worker keeps its own model, and after each period reports one number: how far it has moved from the last shared
 * model. Weights are averaged only when a worker is beyond the threshold, and at the end.
 */
export function dynamicAveraging(options: DynamicOptions = {}): Strategy {
  const ownRules = { threshold: either(rules.nonNegative, oneOf('auto')), balancing: oneOf('full', 'partial') };
  checkOptions('dynamicAveraging', options, { ...periodicRules, ...ownRules });
  const { period = 'auto', warmupSteps = 0, optimizerState = 'local', balancing = 'full' } = options;
  const { threshold: setting = 'auto' } = options;
  const norm = balancing === 'full' ? 'l1' : 'squaredL2';

  const strategy: Strategy<AveragingState<{ drift: Drift; violations: number }>> = {
    name: 'dynamic',
    async *rounds(job) {
      const models = await LocalModels.start(job, optimizerState, norm);
      const { everyone } = models;
      let { drift, violations } = job.resumed?.own ?? { drift: { fresh: true }, violations: 0 };
      if (warmupSteps > 0 && !job.resumed) {
        const reports = await models.warmUp(warmupSteps);
        models.share(await models.average());
        yield models.round(reports, { syncs: 1 }, { drift, violations });
      }

      const pacer = new Pacer(period, job);
      while (models.remainingSteps > 0) {
        const reports = await models.train(pacer.next());
        drift = observeDrift(drift, Math.max(...reports.map((report) => report.distance!)));
        const threshold = setting === 'auto' ? autoThreshold(drift, norm) : setting;
        const beyond = everyone.filter((worker) => !(reports[worker].distance! <= threshold) || threshold === 0);
        const violators = models.remainingSteps === 0 ? everyone : beyond;

        if (violators.length > 0) {
          violations += violators.length;
          const first = balancing === 'partial' && violations < everyone.length ? violators : everyone;
          const { mean, members } = await balance(first, everyone, threshold, async (chosen) => {
            const averaged = await models.average(chosen);
            return { mean: averaged, distance: chosen.length < everyone.length ? models.distanceOf(averaged) : 0 };
          });
          models.share(mean, members);
          pacer.synced(reports);
          if (members.length === everyone.length) [drift, violations] = [{ ...drift, fresh: true }, 0];
        }
        yield models.round(reports, { syncs: Math.min(1, violators.length), threshold }, { drift, violations });
      }
    },
  };
  return strategy;
}
