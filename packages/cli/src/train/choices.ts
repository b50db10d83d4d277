import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ShoalError } from 'shoal';
import {
  cocoa,
  dynamicAveraging,
  fcn,
  gd,
  hogwild,
  lenet,
  mlp,
  periodicAveraging,
  scd,
  sgd,
  synchronous,
  type CheckpointOptions,
  type DataDescription,
  type OptimizerOptions,
  type Strategy,
  type TrainOptions,
} from 'shoal/ml';
import type { TrainFlags } from './flags.js';
import { idleFlagsOf, isGiven, LINEAR_MODELS, linearModelOf, strategyNameOf } from './linear.js';

const MODELS = ['lenet', 'mlp', 'fcn', ...LINEAR_MODELS];

/** Refuses a `--model` that names nothing, before any data is read, and says whether it is a file. */
export function isModelFile({ model }: TrainFlags): boolean {
  if (MODELS.includes(model)) return false;
  if (existsSync(model)) return true;
  const choices = `Choose from: ${MODELS.join(', ')}. Or give a file: a prototxt, a model.json or a module.`;
  throw new ShoalError('INVALID_ARGUMENT', `There is no model '${model}'. ${choices}`);
}

/** The built-in model, sized for the data. */
export function modelOf(
  flags: TrainFlags,
  { task, shape, classes: names, target: labels }: DataDescription,
): TrainOptions['model'] {
  const { model } = flags;
  if (LINEAR_MODELS.includes(model)) return linearModelOf(flags);
  const classes = names?.length;
  const suits = model === 'fcn' ? task === 'segmentation' : task === 'classification' || (model === 'mlp' && !classes);
  if (!suits) {
    const advice = task === 'segmentation' ? 'fcn' : 'mlp';
    throw new ShoalError('BAD_INPUT', `The data is for ${task}, which ${model} does not do. Try --model ${advice}.`);
  }
  if (classes === 1)
    throw new ShoalError('BAD_INPUT', `The data has one class, '${names![0]}': there is nothing to learn.`);
  // Scaling the output scales the gradients too, which only an adaptive optimizer takes in its stride.
  const adaptive = !['sgd', 'nesterov'].includes(flags.optimizer ?? (flags.momentum === undefined ? 'adam' : 'sgd'));
  const target = adaptive ? labels : undefined;
  if (model === 'mlp' || classes === undefined) return () => mlp({ shape, classes, target });
  return model === 'fcn' ? () => fcn({ shape, classes }) : () => lenet({ shape, classes });
}

/** The optimizer that the flags describe. */
export function optimizerOf({ optimizer, lr, momentum, weightDecay, clipNorm }: TrainFlags): Partial<OptimizerOptions> {
  return { name: optimizer, learningRate: lr, momentum, weightDecay, clipNorm };
}

const AVERAGING = ['period', 'warmupSteps', 'optimizerState'] as const;

/** Each strategy, with the flags that are its options. */
const STRATEGIES = {
  periodic: { create: periodicAveraging, flags: AVERAGING },
  dynamic: { create: dynamicAveraging, flags: [...AVERAGING, 'threshold', 'balancing'] },
  synchronous: { create: synchronous, flags: [] },
  hogwild: { create: hogwild, flags: ['maxStaleness', 'exchangeEvery'] },
  gd: { create: ({ lr, tolerance }: TrainFlags) => gd({ learningRate: lr, tolerance }), flags: ['lr', 'tolerance'] },
  sgd: { create: ({ lr }: TrainFlags) => sgd({ learningRate: lr }), flags: ['lr'] },
  scd: { create: scd, flags: ['by', 'period', 'tolerance'] },
  cocoa: { create: cocoa, flags: ['by', 'period', 'tolerance', 'accelerate'] },
} satisfies Record<string, { create: (options: never) => Strategy; flags: readonly (keyof TrainFlags)[] }>;

/** The strategy that the flags describe, unless it is left to a linear model. Idle flags are reported to `warn`. */
export function strategyOf(flags: TrainFlags, warn: (message: string) => void): Strategy | undefined {
  const name = strategyNameOf(flags);
  const own: readonly (keyof TrainFlags)[] = name ? STRATEGIES[name].flags : ['tolerance'];
  const others = Object.values(STRATEGIES)
    .flatMap((strategy) => strategy.flags)
    .filter((flag) => flag !== 'lr' && isGiven(flags, flag) && !own.includes(flag));
  for (const flag of new Set([...others, ...idleFlagsOf(flags)])) {
    const words = flag.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    warn(
      `--${flags[flag] === false ? 'no-' : ''}${words} has no effect on ${flags.model}${name ? ` with the ${name} strategy` : ''}.`,
    );
  }
  return name && STRATEGIES[name].create(Object.fromEntries(own.map((flag) => [flag, flags[flag]])) as never);
}

/** Without `--checkpoint`, Ctrl-C still leaves one: beside the model, or else in the temporary folder. */
export function checkpointOf({ checkpoint, checkpointEvery, resume, out }: TrainFlags): CheckpointOptions {
  const folder = checkpoint ?? (out && join(out, 'checkpoint'));
  if (!folder && (resume || checkpointEvery)) {
    throw new ShoalError('INVALID_ARGUMENT', `${resume ? '--resume' : '--checkpoint-every'} needs --checkpoint DIR.`);
  }
  return {
    folder: folder || join(tmpdir(), `shoal-checkpoint-${randomBytes(6).toString('hex')}`),
    resume,
    every: checkpointEvery ?? (checkpoint || resume ? undefined : 'interruption'),
  };
}
