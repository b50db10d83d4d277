import { checkOptions, rules } from '../check-options.js';
import type { Strategy } from '../training/strategy.js';
import { addUpdates } from './coordinates/block.js';
import { CoordinateRun, coordinateRules, describeRun } from './coordinates/coordinate-run.js';
import type { CoordinateOptions, CoordinateState } from './coordinates/coordinate-run.js';
import { carryOn, startMomentum, type Momentum } from './coordinates/momentum.js';
import { PeriodTuner } from './coordinates/period-tuner.js';

/** The settings of CoCoA. */
export interface CocoaOptions extends CoordinateOptions {
  /** Adds momentum between passes, which saves most of the rounds of a hard problem. The default is true. */
  accelerate?: boolean;
}

/**
 * CoCoA+ (Ma, Smith, Jaggi et al., 2015) for linear models. Each worker takes H steps on its own coordinates, applying
 * each to its copy of the shared vector at once, and returns that one vector. The coordinates never leave it.
 */
export function cocoa(options: CocoaOptions = {}): Strategy {
  checkOptions('cocoa', options, { ...coordinateRules, accelerate: rules.boolean });
  const { accelerate = true } = options;

  const strategy: Strategy<CoordinateState<Momentum>> = {
    name: 'cocoa',
    defaultEpochs: 20_000,
    suit: (architecture, data) => describeRun('cocoa', options, architecture, data),
    async *rounds(job) {
      const run = await CoordinateRun.start('cocoa', job, options, startMomentum);
      const { state, form } = run;
      const { workers } = job.data.plan;
      // Each worker allows for the others moving the shared vector as it does, so their changes can safely be added.
      const sigma = workers;
      const tuner = new PeriodTuner(form.longest);

      while (!run.isOver) {
        const startMs = performance.now();
        const momentum = accelerate && state.position === 0 ? carryOn(state.own, state.shared, state.value) : undefined;
        const plan = { ...run.take(run.period ?? tuner.next()), sigma, immediate: true, momentum };

        const shared = job.context.broadcast(state.shared);
        const update = await form.blocks.step((block) => block.solve(shared.value, plan)).treeReduce(addUpdates);
        applyUpdate(state.shared, update.vector, workers, sigma);

        tuner.observe(plan.to - plan.from, (performance.now() - startMs) / 1000, update);
        yield await run.finish(update);
      }
    },
  };
  return strategy;
}

/** shared += Σ (copy − shared) / σ, given the sum of the workers' copies. */
function applyUpdate(shared: Float64Array, copies: Float64Array, workers: number, sigma: number): void {
  for (let i = 0; i < shared.length; i++) shared[i] += (copies[i] - workers * shared[i]) / sigma;
}
