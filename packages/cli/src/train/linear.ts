import { ShoalError } from 'shoal';
import { linearModel, type Task, type TrainOptions } from 'shoal/ml';
import type { TrainFlags } from './flags.js';

const LOSSES = { linear: 'squared', logistic: 'logistic', svm: 'hinge' } as const;

/** The values of `--model` that name a linear model. */
export const LINEAR_MODELS = Object.keys(LOSSES);

const OPTIMIZER_FLAGS = ['optimizer', 'momentum', 'weightDecay', 'clipNorm', 'anneal'] as const;

/** The strategy that is named, or that other flags imply. Without one, a linear model chooses by its data. */
export function strategyNameOf(flags: TrainFlags): TrainFlags['strategy'] {
  if (flags.strategy) return flags.strategy;
  if (flags.threshold !== undefined) return 'dynamic';
  if (!LINEAR_MODELS.includes(flags.model) || OPTIMIZER_FLAGS.some((flag) => flags[flag] !== undefined))
    return 'periodic';
  if (flags.by ?? flags.period ?? flags.accelerate === false) return 'cocoa';
  return flags.batchSize ? 'sgd' : flags.lr ? 'gd' : undefined;
}

/** Whether the user gave a flag. One that begins with `--no-` is true unless given. */
export function isGiven(flags: TrainFlags, name: keyof TrainFlags): boolean {
  return flags[name] !== undefined && flags[name] !== true;
}

/** Flags that were given, and that mean nothing to this kind of model or to the linear models' own strategies. */
export function idleFlagsOf(flags: TrainFlags): (keyof TrainFlags)[] {
  const given = (names: readonly (keyof TrainFlags)[]): (keyof TrainFlags)[] =>
    names.filter((name) => isGiven(flags, name));
  if (!LINEAR_MODELS.includes(flags.model)) return given(['lambda', 'l1Ratio', 'intercept']);
  const strategy = strategyNameOf(flags) ?? 'cocoa';
  if (strategy === 'cocoa' || strategy === 'scd') return given([...OPTIMIZER_FLAGS, 'lr', 'batchSize']);
  return given(strategy === 'gd' ? [...OPTIMIZER_FLAGS, 'batchSize'] : strategy === 'sgd' ? OPTIMIZER_FLAGS : []);
}

/** A linear model's name says what its labels are, so that whole numbers are not taken for classes or the reverse. */
export function taskOf({ model, task }: TrainFlags): Task | undefined {
  if (!LINEAR_MODELS.includes(model)) return task;
  const own = model === 'linear' ? 'regression' : 'classification';
  if (task === undefined || task === own) return own;
  const other = model === 'linear' ? 'logistic or svm' : 'linear';
  throw new ShoalError('INVALID_ARGUMENT', `--model ${model} does ${own}. For ${task}, use --model ${other}.`);
}

/** The linear model that the flags describe. */
export function linearModelOf(flags: TrainFlags): TrainOptions['model'] {
  const { model, lambda, l1Ratio, intercept } = flags;
  const tolerance = strategyNameOf(flags) === undefined ? flags.tolerance : undefined;
  return linearModel({ loss: LOSSES[model as keyof typeof LOSSES], lambda, l1Ratio, intercept, tolerance });
}
