import { checkOptionNames, ShoalError } from 'shoal';
import { sizeOf } from '../model/weights.js';
import type { OptimizerOptions, WeightEntry } from '../replica.js';
import { checkSchedule, factorAt } from './schedule.js';
import type { Update, UpdateKernels } from './update.js';

const COMMON = { momentum: 0, rho: 0, beta1: 0.9, beta2: 0.999, epsilon: 1e-8, weightDecay: 0 };

const DEFAULTS = {
  sgd: { ...COMMON, learningRate: 0.01 },
  nesterov: { ...COMMON, learningRate: 0.01, momentum: 0.9 },
  adagrad: { ...COMMON, learningRate: 0.01, epsilon: 1e-10 },
  adadelta: { ...COMMON, learningRate: 1, rho: 0.9, epsilon: 1e-6 },
  rmsprop: { ...COMMON, learningRate: 0.01, rho: 0.99 },
  adam: { ...COMMON, learningRate: 0.001 },
  adamw: { ...COMMON, learningRate: 0.001, weightDecay: 0.01 },
};

const OTHER_SETTINGS = ['name', 'schedule', 'decayNorm', 'clipNorm', 'clipValue', 'multipliers', 'convention'];

const STATE_ARRAYS = { plain: 0, momentum: 1, nesterov: 1, scaled: 1, scaledMomentum: 2, adadelta: 2, adam: 2 };

type Settings = OptimizerOptions & typeof COMMON & Required<Pick<OptimizerOptions, 'learningRate'>>;
type Coefficients = Pick<Update, 'rule' | 'rate' | 'gain' | 'momentum' | 'rho' | 'epsilon'>;

/** Neighbouring trained arrays that share their multipliers. */
interface Range {
  offset: number;
  size: number;
  rateFactor: number;
  decayFactor: number;
}

function refuse(message: string): never {
  throw new ShoalError('INVALID_ARGUMENT', message);
}

function settingsOf(options: OptimizerOptions): Settings {
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  checkOptionNames('An optimizer', given, [...Object.keys(DEFAULTS.sgd), ...OTHER_SETTINGS]);
  if (!Object.hasOwn(DEFAULTS, options.name)) {
    refuse(`There is no optimizer '${options.name}'. Choose from: ${Object.keys(DEFAULTS).join(', ')}.`);
  }
  if (options.schedule) checkSchedule(options.schedule);
  for (const [array, factors] of Object.entries(options.multipliers ?? {}))
    checkOptionNames(`The multiplier of ${array}`, factors, ['learningRate', 'weightDecay']);
  const settings: Settings = { name: options.name, ...DEFAULTS[options.name], ...given };
  for (const key of ['momentum', 'rho', 'beta1', 'beta2'] as const) {
    if (!(settings[key] >= 0 && settings[key] < 1))
      refuse(`${key} must be at least 0 and below 1, but is ${settings[key]}.`);
  }
  for (const key of ['epsilon', 'weightDecay', 'clipNorm', 'clipValue'] as const) {
    if (!((settings[key] ?? 0) >= 0)) refuse(`${key} must be at least 0, but is ${settings[key]}.`);
  }
  if (!['l1', 'l2'].includes(settings.decayNorm ?? 'l2')) refuse("decayNorm must be 'l1' or 'l2'.");
  if (!['pytorch', 'caffe'].includes(settings.convention ?? 'caffe'))
    refuse("convention must be 'pytorch' or 'caffe'.");
  return settings;
}

function rateAt({ learningRate, schedule }: Settings, step: number): number {
  const base = typeof learningRate === 'function' ? learningRate(step) : learningRate;
  const rate = schedule ? base * factorAt(schedule, step) : base;
  if (!(Number.isFinite(rate) && rate >= 0)) {
    refuse(`The learning rate must be a number of at least 0, but at step ${step} it is ${rate}.`);
  }
  return rate;
}

/** Refuses an unknown optimizer, an unknown setting or a value out of range. */
export function checkOptimizer(options: OptimizerOptions): void {
  rateAt(settingsOf(options), 0);
}

function rangesOf(layout: readonly WeightEntry[], multipliers: Settings['multipliers'] = {}): Range[] {
  const nameOf = ({ layer, name }: WeightEntry): string => `${layer}/${name}`;
  const unknown = Object.keys(multipliers).find((key) => !layout.some((entry) => nameOf(entry) === key));
  if (unknown)
    refuse(`The model has no array '${unknown}' to give a multiplier. It has: ${layout.map(nameOf).join(', ')}.`);
  const ranges: Range[] = [];
  for (const entry of layout.filter(({ trainable }) => trainable)) {
    const { learningRate: rateFactor = 1, weightDecay: decayFactor = 1 } = multipliers[nameOf(entry)] ?? {};
    const last = ranges.at(-1);
    const alike = last?.rateFactor === rateFactor && last.decayFactor === decayFactor;
    if (alike && last.offset + last.size === entry.offset) last.size += entry.size;
    else ranges.push({ offset: entry.offset, size: entry.size, rateFactor, decayFactor });
  }
  return ranges;
}

function coefficientsAt(settings: Settings, rate: number, step: number): Coefficients {
  const { name, momentum, rho, epsilon, beta1, beta2 } = settings;
  const caffe = settings.convention === 'caffe';
  const base = { rate, gain: 1 - rho, momentum, rho, epsilon };
  switch (name) {
    case 'sgd':
    case 'nesterov':
      if (momentum === 0) return { ...base, rule: 'plain' };
      return { ...base, rule: name === 'sgd' ? 'momentum' : name, gain: caffe ? rate : 1, rate: caffe ? 1 : rate };
    case 'adagrad':
      return { ...base, rule: 'scaled', rho: 1, gain: 1 };
    case 'rmsprop':
      return { ...base, rule: momentum === 0 ? 'scaled' : 'scaledMomentum' };
    case 'adadelta':
      return { ...base, rule: 'adadelta' };
    case 'adam':
    case 'adamw': {
      // Both bias corrections move into the rate and epsilon, and so out of the loop over the weights.
      const correction = Math.sqrt(1 - beta2 ** (step + 1));
      return {
        rule: 'adam',
        rate: (rate * correction) / (1 - beta1 ** (step + 1)),
        gain: 1 - beta2,
        momentum: beta1,
        rho: beta2,
        epsilon: caffe ? epsilon : epsilon * correction,
      };
    }
  }
}

/** Turns an optimizer's settings and a step number into passes over the flat weights. */
export class Optimizer {
  /** All zero at the start. */
  readonly state: Float32Array;
  private readonly settings: Settings;
  private readonly ranges: Range[];

  constructor(
    options: OptimizerOptions,
    layout: readonly WeightEntry[],
    private readonly kernels: UpdateKernels,
  ) {
    this.settings = settingsOf(options);
    this.ranges = rangesOf(layout, options.multipliers);
    const { rule } = coefficientsAt(this.settings, rateAt(this.settings, 0), 0);
    const length = STATE_ARRAYS[rule] * sizeOf(layout);
    this.state = kernels.zeros?.(length) ?? new Float32Array(length);
  }

  apply(weights: Float32Array, gradients: Float32Array, step: number): void {
    const { name, weightDecay, decayNorm, clipNorm, clipValue = Infinity } = this.settings;
    const rate = rateAt(this.settings, step);
    const scale =
      clipNorm === undefined ? 1 : Math.min(1, clipNorm / (Math.sqrt(this.kernels.sumOfSquares(gradients)) + 1e-6));
    const updates = this.ranges.map(({ offset, size, rateFactor, decayFactor }): Update => {
      const decay = weightDecay * decayFactor;
      const decoupled = name === 'adamw' && decayNorm !== 'l1';
      const { rule, rate: used, gain, momentum, rho, epsilon } = coefficientsAt(this.settings, rate * rateFactor, step);
      const l1 = decayNorm === 'l1' ? decay : 0;
      const l2 = decoupled ? 0 : decay - l1;
      const shrink = decoupled ? 1 - rate * rateFactor * decay : 1;
      return { rule, offset, size, scale, limit: clipValue, l2, l1, shrink, rate: used, gain, momentum, rho, epsilon };
    });
    this.kernels.apply(updates, { weights, gradients, state: this.state });
  }
}
