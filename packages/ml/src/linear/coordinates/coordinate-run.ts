import { ShoalError } from 'shoal';
import type { Architecture } from '../../model/architecture.js';
import { either, oneOf, rules, type Rule } from '../../check-options.js';
import type { DataSummary } from '../../rows/summary.js';
import type { Round, TrainingJob } from '../../training/strategy.js';
import { asLinear } from '../problem.js';
import { busiestSeconds } from '../timing.js';
import type { BlockSnapshot, RoundPlan, Update } from './block.js';
import { byColumns } from './by-columns.js';
import { byRows } from './by-rows.js';
import type { Formulation } from './formulation.js';
import { orient, type Orientation } from './orientation.js';

/** The settings that `cocoa` and `scd` share. */
export interface CoordinateOptions {
  /** What workers own. The default is `columns` for the squared loss, unless the rows are very many, and else `rows`. */
  by?: 'rows' | 'columns';
  /** H: the coordinate steps of a worker in a round. An epoch is one for each of its coordinates. The default is `auto`. */
  period?: number | 'epoch' | { epochs: number } | 'auto';
  /** Stop when the duality gap is this small, relative to the labels' mean square. The default is 0.00001. */
  tolerance?: number;
}

const inEpochs: Rule = [
  '{ epochs }',
  (value) =>
    rules.object[1](value) &&
    Number.isFinite((value as { epochs: number }).epochs) &&
    (value as { epochs: number }).epochs > 0,
];

/** What each of `CoordinateOptions` may be. */
export const coordinateRules = {
  by: oneOf('rows', 'columns'),
  period: either(rules.positiveCount, oneOf('epoch', 'auto'), inEpochs),
  tolerance: rules.nonNegative,
};

/** Where a run stands, as plain data. `own` is the strategy's. */
interface Standing<Own> {
  by: Orientation;
  shared: Float64Array;
  /** Passes begun and ended, the position in the current one, and the passes' worth of steps so far. */
  pass: number;
  position: number;
  epoch: number;
  /** The value at the end of the last pass. */
  value: number;
  /** The newest loss, and the newest gap with its epoch. */
  loss: number;
  gap: number;
  certifiedAt: number;
  own: Own;
}

/** What a checkpoint holds of a run. */
export type CoordinateState<Own> = Standing<Own> & { blocks: BlockSnapshot[] };

/** Refuses a problem that coordinate descent cannot solve, and otherwise says how it will go about it. */
export function describeRun(name: string, options: CoordinateOptions, model: Architecture, data: DataSummary): string {
  return `by ${orient(name, asLinear(model, name).problem, data.size, options.by)}`;
}

/** What `cocoa` and `scd` share: the walk through passes, the duality gap, and the figures of a round. */
export class CoordinateRun<Own> {
  private readonly threshold: number;
  private span = { from: 0, to: 0 };

  private constructor(
    private readonly job: TrainingJob,
    private readonly options: CoordinateOptions,
    readonly form: Formulation,
    readonly state: Standing<Own>,
  ) {
    this.threshold = (options.tolerance ?? 1e-5) * form.scale ** 2;
  }

  /** Gives the workers their blocks. `begin` makes the strategy's own state, unless the run is resumed. */
  static async start<Own>(
    name: string,
    job: TrainingJob<CoordinateState<Own>>,
    options: CoordinateOptions,
    begin: (shared: Float64Array) => Own,
  ): Promise<CoordinateRun<Own>> {
    const { problem } = asLinear(job.architecture, name);
    const by = orient(name, problem, job.summary.size, options.by);
    const { resumed } = job;
    if (resumed && resumed.by !== by) {
      throw new ShoalError('BAD_INPUT', `Cannot resume by ${by}: the checkpoint is of a run by ${resumed.by}.`);
    }
    const form = await (by === 'rows' ? byRows : byColumns)(job, problem, resumed?.blocks);
    job.ready();
    const unmeasured = { value: Number.MAX_VALUE, gap: Number.MAX_VALUE, certifiedAt: 0, loss: form.startLoss };
    const fresh = { by, shared: form.start, pass: 0, position: 0, epoch: 0, ...unmeasured };
    return new CoordinateRun(job, options, form, resumed ?? { ...fresh, own: begin(form.start) });
  }

  get isOver(): boolean {
    return this.state.gap <= this.threshold || this.state.epoch >= this.job.epochs;
  }

  /** H, if the user has fixed it. */
  get period(): number | undefined {
    const { period = 'auto' } = this.options;
    if (typeof period === 'number' || period === 'auto') return period === 'auto' ? undefined : period;
    return Math.ceil((period === 'epoch' ? 1 : period.epochs) * this.form.longest);
  }

  /** The next `steps` positions. A round that begins within a pass ends with it at the latest. */
  take(steps: number): Pick<RoundPlan, 'pass' | 'from' | 'to' | 'longest'> {
    const { pass, position: from, epoch } = this.state;
    const { longest } = this.form;
    const left = Math.max(1, Math.round((this.job.epochs - epoch) * longest));
    this.span = { from, to: Math.min(from + Math.min(steps, left), from > 0 ? longest : Infinity) };
    return { pass, longest, ...this.span };
  }

  /** Moves on past the steps that were taken, once `state.shared` has their effect. */
  async finish(update: Update): Promise<Round<CoordinateState<Own>>> {
    const { state, form, job } = this;
    const { from, to } = this.span;
    const { value, primal } = form.assess(state.shared, update.separable);
    const [epochs, endsPass] = [(to - from) / form.longest, to >= form.longest];
    const gain = state.value - value;
    // Counted in whole steps, so that the parts of a pass add up to exactly one.
    state.epoch = Math.round((state.epoch + epochs) * form.longest) / form.longest;
    state.position = endsPass ? 0 : to;
    if (endsPass) [state.pass, state.value] = [state.pass + Math.ceil(to / form.longest), value];

    const certificate = endsPass && this.isGapDue(primal && gain) ? await form.certify(state.shared) : undefined;
    if (certificate) [state.gap, state.certifiedAt] = [Math.max(0, certificate.gap), state.epoch];
    const known = certificate ?? primal;
    state.loss = known?.loss ?? state.loss;
    return {
      epoch: state.epoch,
      examples: Math.round(epochs * job.summary.size),
      period: to - from,
      syncs: 1,
      loss: state.loss,
      metrics: known && { objective: known.objective, ...(certificate && { gap: state.gap }) },
      converged: state.gap <= this.threshold,
      computeSeconds: busiestSeconds(update.timings) + busiestSeconds(certificate?.timings ?? []),
      weights: job.weights,
      currentWeights: () => form.weights(state.shared),
      save: async () => ({ ...state, blocks: await form.blocks.read((block) => block.save()).collect() }),
    };
  }

  /**
   * The gap costs about half a pass, so measuring it every √epochs passes wastes about as much as running on too long.
   * Where the objective is known without it, it also waits until a pass gains less than the tolerance.
   */
  private isGapDue(gain: number | undefined): boolean {
    const { epoch, certifiedAt } = this.state;
    if (epoch >= this.job.epochs) return true;
    return epoch - certifiedAt >= Math.sqrt(epoch) && (gain === undefined || Math.abs(gain) <= this.threshold);
  }
}
