import { checkOptions } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { addUpdates } from './coordinates/block.js';
import { CoordinateRun, coordinateRules, describeRun } from './coordinates/coordinate-run.js';
import type { CoordinateOptions, CoordinateState } from './coordinates/coordinate-run.js';

/** With `period: 'auto'`, a pass has this many rounds. */
const ROUNDS_PER_PASS = 10;

/**
 * Minibatch stochastic coordinate descent for linear models: CoCoA without the immediate local update, and the
 * baseline of its papers. All the steps of a round start from the same shared vector, so those that point the same way
 * overshoot together. σ starts at K, and follows the overlap that is measured; a round that had more is scaled back.
 */
export function scd(options: CoordinateOptions = {}): Strategy {
  checkOptions('scd', options, coordinateRules);

  const strategy: Strategy<CoordinateState<{ sigma: number }>> = {
    name: 'scd',
    defaultEpochs: 1000,
    suit: (architecture, data) => describeRun('scd', options, architecture, data),
    async *rounds(job) {
      const { workers } = job.data.plan;
      const run = await CoordinateRun.start('scd', job, options, () => ({ sigma: workers }));
      const { state, form } = run;
      const steps = Math.min(form.longest, run.period ?? Math.ceil(form.longest / ROUNDS_PER_PASS));

      while (!run.isOver) {
        const { sigma } = state.own;
        const plan = { ...run.take(steps), sigma, immediate: false, momentum: 0 };
        const shared = job.context.broadcast(state.shared);
        const update = await form.blocks.step((block) => block.solve(shared.value, plan)).treeReduce(addUpdates);
        const change = state.shared.map((value, i) => (update.vector[i] - workers * value) / sigma);

        // The steps are sure to descend if their joint effect is at most σ times the sum of their separate ones.
        const overlap = update.moved > 0 ? form.effect2(change) / update.moved : 0;
        const share = Math.min(1, sigma / overlap);
        if (share < 1) update.separable = await form.blocks.step((block) => block.keep(share)).sum();
        state.shared = state.shared.map((value, i) => value + share * change[i]);
        state.own.sigma = Math.max(workers, (sigma + Math.min(overlap, workers * steps)) / 2);
        yield await run.finish(update);
      }
    },
  };
  return strategy;
}
