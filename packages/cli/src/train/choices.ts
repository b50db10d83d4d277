import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ShoalError } from 'shoal';
import {
  dynamicAveraging,
  fcn,
  hogwild,
  lenet,
  mlp,
  periodicAveraging,
  synchronous,
  type CheckpointOptions,
  type DataDescription,
  type OptimizerOptions,
  type Strategy,
  type TrainOptions,
} from 'shoal/ml';
import type { TrainFlags } from './flags.js';

const NETWORKS = ['lenet', 'mlp', 'fcn'];

/** Refuses a `--model` that names nothing, before any data is read. */
export function checkModelName({ model }: TrainFlags): void {
  if (NETWORKS.includes(model)) return;
  throw new ShoalError('INVALID_ARGUMENT', `There is no model '${model}'. Choose from: ${NETWORKS.join(', ')}.`);
}

/** The built-in model, sized for the data. */
export function modelOf(
  { model }: TrainFlags,
  { task, shape, classes: names }: DataDescription,
): TrainOptions['model'] {
  const classes = names?.length;
  const suits = model === 'fcn' ? task === 'segmentation' : task === 'classification' || (model === 'mlp' && !classes);
  if (!suits) {
    const advice = task === 'segmentation' ? 'fcn' : 'mlp';
    throw new ShoalError('BAD_INPUT', `The data is for ${task}, which ${model} does not do. Try --model ${advice}.`);
  }
  if (classes === 1)
    throw new ShoalError('BAD_INPUT', `The data has one class, '${names![0]}': there is nothing to learn.`);
  if (model === 'mlp' || classes === undefined) return () => mlp({ shape, classes });
  return model === 'fcn' ? () => fcn({ shape, classes }) : () => lenet({ shape, classes });
}

/** The optimizer that the flags describe. */
export function optimizerOf({ optimizer, lr, momentum, weightDecay, clipNorm }: TrainFlags): OptimizerOptions {
  const name = optimizer ?? (momentum === undefined ? 'adam' : 'sgd');
  return { name, learningRate: lr, momentum, weightDecay, clipNorm };
}

const AVERAGING = ['period', 'warmupSteps', 'optimizerState'] as const;

/** Each strategy, with the flags that are its options. */
const STRATEGIES = {
  periodic: { create: periodicAveraging, flags: AVERAGING },
  dynamic: { create: dynamicAveraging, flags: [...AVERAGING, 'threshold', 'balancing'] },
  synchronous: { create: synchronous, flags: [] },
  hogwild: { create: hogwild, flags: ['maxStaleness', 'exchangeEvery'] },
} satisfies Record<string, { create: (options: never) => Strategy; flags: readonly (keyof TrainFlags)[] }>;

/** The strategy that the flags describe. Flags of other strategies are reported to `warn`. */
export function strategyOf(flags: TrainFlags, warn: (message: string) => void): Strategy {
  const name = flags.strategy ?? (flags.threshold === undefined ? 'periodic' : 'dynamic');
  const own: readonly (keyof TrainFlags)[] = STRATEGIES[name].flags;
  for (const flag of new Set(Object.values(STRATEGIES).flatMap((strategy) => strategy.flags))) {
    if (flags[flag] === undefined || own.includes(flag)) continue;
    warn(`--${flag.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)} has no effect on the ${name} strategy.`);
  }
  const create: (options: object) => Strategy = STRATEGIES[name].create;
  return create(Object.fromEntries(own.map((flag) => [flag, flags[flag]])));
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
