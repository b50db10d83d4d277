import type { OptimizerOptions, Schedule } from '../compute/replica.js';
import { findNamed, readPrototxt } from './format/files.js';
import type { Message } from './format/message.js';
import { shown } from './format/prototxt.js';
import { readNet, type Net } from './net.js';

/** What a solver says about training. */
export interface Solver {
  optimizer: OptimizerOptions;
  steps?: number;
  seed?: number;
  iterSize: number;
  /** The `.caffemodel` files to start from. Later ones overrule earlier ones. */
  weights: () => string[];
  notes: string[];
}

/** A net in its phases, of which it has at least one, with its solver if it came from one. */
export interface Definition {
  train: Net;
  test: Net;
  solver?: Solver;
}

const TYPES = ['SGD', 'Nesterov', 'AdaGrad', 'RMSProp', 'AdaDelta', 'Adam'];
const NET_FIELDS = ['net', 'net_param', 'train_net', 'train_net_param'];

/** Settings of Caffe's own loop, on which the weights do not depend. */
const HOUSEKEEPING = `test_iter test_interval test_initialization test_compute_loss display average_loss debug_info
  snapshot snapshot_prefix snapshot_diff snapshot_format snapshot_after_train solver_mode device_id
  layer_wise_reduce`.split(/\s+/);

function readSchedule(solver: Message): Schedule {
  const policy = solver.string('lr_policy') ?? solver.missing('lr_policy');
  const numbers = {
    gamma: solver.number('gamma'),
    power: solver.number('power'),
    stepsize: solver.integer('stepsize', policy === 'step' ? 1 : 0),
    max_iter: solver.integer('max_iter', 1),
  };
  const milestones = solver.integers('stepvalue', 0);
  const need = (name: keyof typeof numbers): number => numbers[name] ?? solver.missing(name);
  switch (policy) {
    case 'fixed':
      return { name: 'constant' };
    case 'step':
    case 'sigmoid':
      return { name: policy, gamma: need('gamma'), stepSize: need('stepsize') };
    case 'multistep':
      return { name: 'multiStep', gamma: need('gamma'), milestones };
    case 'exp':
      return { name: 'exponential', gamma: need('gamma') };
    case 'inv':
      return { name: 'inverse', gamma: need('gamma'), power: need('power') };
    case 'poly':
      return { name: 'polynomial', power: need('power'), steps: need('max_iter') };
    default: {
      const known = 'fixed, step, multistep, exp, inv, poly and sigmoid';
      throw solver.fault(`the lr_policy ${shown(policy)} is not supported. There are ${known}.`, 'lr_policy');
    }
  }
}

function readRule(solver: Message): OptimizerOptions {
  const older = solver.choice(
    'solver_type',
    TYPES.map((type) => type.toUpperCase()),
  );
  const given = solver.string('type');
  if (older && given) throw solver.fault('give type or solver_type, but not both.', 'solver_type');
  if (given !== undefined && !TYPES.includes(given))
    throw solver.fault(`the solver type ${shown(given)} is not supported. There are ${TYPES.join(', ')}.`, 'type');
  const name = (given ?? older ?? 'SGD').toLowerCase() as OptimizerOptions['name'];
  const [momentum = 0, beta2 = 0.999, rho = 0.99] = ['momentum', 'momentum2', 'rms_decay'].map((field) => {
    const value = solver.number(field);
    if (value !== undefined && (value < 0 || value >= 1))
      throw solver.fault(`${field} must be at least 0 and below 1.`, field);
    return value;
  });
  const epsilon = nonNegative(solver, 'delta') ?? 1e-8;
  if (name === 'sgd' || name === 'nesterov') return { name, momentum };
  if (name === 'adadelta') return { name, rho: momentum, epsilon };
  if (name === 'adam') return { name, beta1: momentum, beta2, epsilon };
  if (momentum !== 0) throw solver.fault(`${given ?? older} takes no momentum.`, 'momentum');
  return name === 'rmsprop' ? { name, rho, epsilon } : { name, epsilon };
}

function nonNegative(solver: Message, name: string): number | undefined {
  const value = solver.number(name);
  if (value !== undefined && value < 0) throw solver.fault(`${name} must be at least 0.`, name);
  return value;
}

function locate(solver: Message, field: string, path: string): string {
  const found = findNamed(path, solver.file);
  if (found) return found;
  throw solver.fault(`cannot find ${shown(path)} in the working folder, or in or above the solver's.`, field);
}

/** All of a solver but its nets. */
function readSolver(solver: Message): Solver {
  const iterSize = solver.integer('iter_size', 1) ?? 1;
  const clip = solver.number('clip_gradients') ?? -1;
  const norm = solver.string('regularization_type') ?? 'L2';
  if (norm !== 'L1' && norm !== 'L2') throw solver.fault('regularization_type is "L1" or "L2".', 'regularization_type');
  const seed = solver.integer('random_seed') ?? -1;
  const weights = solver.strings('weights').flatMap((list) => list.split(',').map((path) => path.trim()));

  solver.skip(...HOUSEKEEPING);
  const unused = HOUSEKEEPING.filter((name) => solver.has(name)).map((name) => `${name} (line ${solver.lineOf(name)})`);
  const note = `${solver.file}: Shoal's own options for validation, checkpoints and back ends take the place of`;
  return {
    optimizer: {
      ...readRule(solver),
      learningRate: nonNegative(solver, 'base_lr') ?? solver.missing('base_lr'),
      schedule: readSchedule(solver),
      weightDecay: nonNegative(solver, 'weight_decay') ?? 0,
      decayNorm: norm === 'L1' ? 'l1' : 'l2',
      // Caffe clips the sum of the gradients of iter_size batches, where we have their mean.
      clipNorm: clip < 0 ? undefined : clip / iterSize,
      convention: 'caffe',
    },
    steps: solver.integer('max_iter', 1),
    seed: seed < 0 ? undefined : seed,
    iterSize,
    weights: () => weights.map((path) => locate(solver, 'weights', path)),
    notes: unused.length > 0 ? [`${note} ${unused.join(', ')}.`] : [],
  };
}

function phasesOf(source: Message, train: Net | undefined, test: Net | undefined): Definition {
  if (!train && !test) throw source.fault('the net has no data layer and no input.');
  return { train: (train ?? test)!, test: (test ?? train)! };
}

/** Reads a prototxt, which may be a net or a solver. */
export function readDefinition(source: Message): Definition {
  if (![...NET_FIELDS, 'base_lr', 'lr_policy', 'max_iter'].some((name) => source.has(name)))
    return phasesOf(source, readNet(source, 'TRAIN'), readNet(source, 'TEST'));

  source.title = 'a solver';
  const netsIn = (field: string): Message[] =>
    field.endsWith('_param')
      ? source.separately(field)
      : source.strings(field).map((path) => readPrototxt(locate(source, field, path)));
  const solver = readSolver(source);
  const [net, ...others] = NET_FIELDS.flatMap(netsIn);
  const tests = ['test_net_param', 'test_net'].flatMap(netsIn);
  const [trainStates, testStates] = [source.separately('train_state'), source.separately('test_state')];
  source.finish();
  if (!net || others.length > 0) throw source.fault(`a solver needs exactly one of ${NET_FIELDS.join(', ')}.`);
  if (trainStates.length > 1) throw trainStates[1].fault('train_state is given twice.');
  const second = testStates[1] ?? tests[1];
  if (second)
    solver.notes.push(second.remark('only the first test net is used, on the test data that Shoal is given.'));

  const test = tests[0] ?? (source.has('net') || source.has('net_param') ? net : undefined);
  const train = readNet(net, 'TRAIN', trainStates[0]);
  return { ...phasesOf(net, train, test && readNet(test, 'TEST', testStates[0])), solver };
}
