import { normal, uniform } from '../compute/model/initializers.js';
import type { RandomStream } from '../compute/model/random.js';
import type { Message } from './format/message.js';
import { shown } from './format/prototxt.js';

/** Gives first values to an array in Caffe's order. */
export type Filler = (values: Float32Array, shape: readonly number[], random: RandomStream) => void;

/** Fills with one number. */
export const constant =
  (value: number): Filler =>
  (values) =>
    values.fill(value);

const positiveUnitBall: Filler = (values, shape, random) => {
  uniform(0, 1)(values, random);
  const width = values.length / shape[0];
  for (let at = 0; at < values.length; at += width) {
    const row = values.subarray(at, at + width);
    const sum = row.reduce((total, value) => total + value, 0);
    row.set(row.map((value) => value / sum));
  }
};

const bilinear: Filler = (values, shape) => {
  const side = shape[3];
  const factor = Math.ceil(side / 2);
  const tent = (i: number): number => 1 - Math.abs(i - (side - 1) / 2) / factor;
  for (let i = 0; i < values.length; i++) values[i] = tent(i % side) * tent(Math.floor(i / side) % side);
};

/** The filler in the field `name`, or the constant that Caffe takes in its absence. */
export function readFiller(owner: Message, name: string, absent = 0): Filler {
  const filler = owner.message(name);
  if (!owner.has(name)) return constant(absent);
  const type = filler.string('type') ?? 'constant';
  // Caffe lets a filler carry the settings of the other types, and published nets do.
  const [value = 0, min = 0, max = 1, mean = 0, std = 1] = ['value', 'min', 'max', 'mean', 'std'].map((setting) =>
    filler.number(setting),
  );
  const sparse = filler.integer('sparse', -1) ?? -1;
  const norm = filler.choice('variance_norm', ['FAN_IN', 'FAN_OUT', 'AVERAGE']) ?? 'FAN_IN';
  if (sparse >= 0 && type !== 'gaussian') throw filler.fault('only a gaussian filler can be sparse.', 'sparse');

  const fanOf = (size: number, shape: readonly number[]): number => {
    const [FAN_IN, FAN_OUT] = [size / (shape[0] ?? 1), size / (shape[1] ?? 1)];
    return { FAN_IN, FAN_OUT, AVERAGE: (FAN_IN + FAN_OUT) / 2 }[norm];
  };
  switch (type) {
    case 'constant':
      return constant(value);
    case 'uniform':
      return (values, _, random) => uniform(min, max)(values, random);
    case 'gaussian':
      return (values, shape, random) => {
        normal(mean, std)(values, random);
        if (sparse >= 0) for (let i = 0; i < values.length; i++) if (random.next() >= sparse / shape[0]) values[i] = 0;
      };
    case 'xavier':
      return (values, shape, random) => {
        const limit = Math.sqrt(3 / fanOf(values.length, shape));
        uniform(-limit, limit)(values, random);
      };
    case 'msra':
      return (values, shape, random) => normal(0, Math.sqrt(2 / fanOf(values.length, shape)))(values, random);
    case 'positive_unitball':
      return positiveUnitBall;
    case 'bilinear':
      return (values, shape, random) => {
        if (shape.length !== 4 || shape[2] !== shape[3]) throw filler.fault('a bilinear filler needs a square kernel.');
        bilinear(values, shape, random);
      };
    default: {
      const known = 'constant, uniform, gaussian, xavier, msra, positive_unitball and bilinear';
      throw filler.fault(`the filler ${shown(type)} is not supported. There are ${known}.`, 'type');
    }
  }
}
