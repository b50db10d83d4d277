import { ShoalError } from 'shoal';
import type { RoundRecord } from './history.js';
import type { TrainOptions } from './options.js';

/** Why a run ended. `finished` is the strategy's own end, which for most is the last epoch. */
export type StopReason = 'finished' | 'maxSeconds' | 'target' | 'patience';

type Rules = Pick<TrainOptions, 'maxSeconds' | 'target' | 'patience' | 'monitor' | 'validation'>;

const HIGHER_IS_BETTER = new Set(['accuracy', 'topKAccuracy', 'auc', 'meanIoU']);
/** Measures that cost a pass over the data, and that a solver therefore leaves out of most rounds. */
const OCCASIONAL = new Set(['objective', 'gap']);

/** Turns a metric so that more is better. */
const merit = (name: string, value: number): number => (HIGHER_IS_BETTER.has(name) ? value : -value);

/** Applies the rules for stopping. It is a function of the history, so a resumed run stops where it would have. */
export class Stopping {
  reason: StopReason | undefined;
  private seconds = 0;
  private best = -Infinity;
  private sinceBest = 0;

  constructor(private readonly rules: Rules) {}

  /** Takes the next round into account, and says whether `patience` holds it to be the best so far. */
  observe(record: RoundRecord): boolean {
    const { maxSeconds = Infinity, target, patience, monitor = 'loss' } = this.rules;
    this.seconds += record.seconds.total;
    this.reason = this.seconds >= maxSeconds ? 'maxSeconds' : undefined;
    if (this.rules.validation && !record.validation) return false;

    const measured: Record<string, unknown> = { loss: record.loss, ...record.metrics, ...record.validation };
    const meritOf = (name: string): number => {
      if (typeof measured[name] === 'number') return merit(name, measured[name]);
      if (record.converged !== undefined && OCCASIONAL.has(name)) return NaN;
      const known = Object.keys(measured).filter((key) => typeof measured[key] === 'number' && key !== 'examples');
      const advice = this.rules.validation ? '' : ' Others need validation data.';
      throw new ShoalError('INVALID_ARGUMENT', `This run measures ${known.join(', ')}, but not '${name}'.${advice}`);
    };

    const improved = patience !== undefined && meritOf(monitor) > this.best;
    if (improved) [this.best, this.sinceBest] = [meritOf(monitor), 0];
    else if (++this.sinceBest >= (patience ?? Infinity)) this.reason = 'patience';
    if (target && Object.entries(target).every(([name, value]) => meritOf(name) >= merit(name, value))) {
      this.reason = 'target';
    }
    return improved;
  }
}
