import { either, oneOf, rules, type Rule } from '../check-options.js';
import type { TrainingJob } from '../training/strategy.js';
import { totalSteps } from './start-workers.js';
import { figuresOf, type Report } from './worker.js';

/** How long workers train between syncs: steps, epochs, a time, or what suits the measured costs. */
export type Period = number | 'epoch' | { epochs: number } | { seconds: number } | 'auto';

const isUnit = (value: unknown): boolean => {
  const entries = Object.entries(value ?? {});
  return entries.length === 1 && ['epochs', 'seconds'].includes(entries[0][0]) && rules.positive[1](entries[0][1]);
};

/** What a `Period` may be. */
export const periodRule: Rule = either(rules.positiveCount, oneOf('epoch', 'auto'), [
  '{ epochs } or { seconds }',
  isUnit,
]);

/** The steps of the first round of `auto`, before anything is measured. */
const FIRST_STEPS = 10;
/** `auto` leaves room for at least this many rounds. */
const MIN_ROUNDS = 10;
/** Roughly the period at which averaging late doubles the steps that a model needs. The optimum is flat around it. */
const DOUBLING_PERIOD = 1000;

/**
 * The period that reaches a given accuracy soonest. A run takes N(τ) steps of C + S/τ seconds each, and N grows about as
 * 1 + τ/D, so the product is least at τ = √(D × S/C). Over slow links it is at least 5 S/C, which keeps syncs to a
 * sixth of the time, unless a run of `steps` would then have too few rounds.
 */
export function bestPeriod(stepSeconds: number, syncSeconds: number, steps: number): number {
  const ratio = syncSeconds / stepSeconds;
  const period = Math.max(1, Math.round(Math.max(Math.sqrt(DOUBLING_PERIOD * ratio), 5 * ratio)));
  return Math.min(period, Math.ceil(steps / MIN_ROUNDS));
}

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

/** Turns a period into the length of each round. */
export class Pacer {
  /** The last few measurements, so that one slow round does not move the period. */
  private recent: { step: number; sync: number }[] = [];
  private startMs = 0;
  private unmeasured: readonly Report[] | undefined;

  constructor(
    private readonly period: Period,
    private readonly job: TrainingJob,
  ) {}

  /** The length of the round that starts now. */
  next(): { steps: number; seconds?: number } {
    if (this.unmeasured) this.measure(this.unmeasured);
    this.unmeasured = undefined;
    const { period, recent } = this;
    const { stepsPerEpoch } = this.job.data.plan;
    this.startMs = performance.now();
    if (typeof period === 'number') return { steps: period };
    if (period === 'epoch') return { steps: stepsPerEpoch };
    if (period !== 'auto') {
      if ('seconds' in period) return { steps: Infinity, seconds: period.seconds };
      return { steps: Math.max(1, Math.round(period.epochs * stepsPerEpoch)) };
    }
    const total = totalSteps(this.job);
    if (recent.length === 0) return { steps: Math.min(FIRST_STEPS, Math.ceil(total / MIN_ROUNDS)) };
    return { steps: bestPeriod(median(recent.map(({ step }) => step)), median(recent.map(({ sync }) => sync)), total) };
  }

  /** Says that the round that `next` began has synced, and so is worth measuring. */
  synced(reports: readonly Report[]): void {
    this.unmeasured = reports;
  }

  /** All that a round costs beside its steps counts as its sync, a validation or a checkpoint after it included. */
  private measure(reports: readonly Report[]): void {
    const sync = Math.max(0, (performance.now() - this.startMs) / 1000 - figuresOf(reports).computeSeconds);
    const step = figuresOf(reports.map((report) => ({ ...report, seconds: report.stepSeconds }))).computeSeconds;
    this.recent = [...this.recent.slice(-4), { step, sync }];
  }
}
