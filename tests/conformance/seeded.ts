// Numbers that depend on a text key alone. pytorch/seeded.py draws the same ones, so no input need be stored.
import { createHash } from 'node:crypto';
import type { Column, WeightEntry } from '../../packages/ml/dist/compute/index.js';

const ROWS = 13;

/** Random rows of a shape: numbers in [-1, 1), or with `levels` that many whole numbers from `least` up. */
export interface ColumnSpec {
  shape: number[];
  levels?: number;
  least?: number;
  scale?: number;
}

const sizeOf = (shape: readonly number[]): number => shape.reduce((product, size) => product * size, 1);

/** Multiples of 2^-15 in [-1, 1). */
export function uniform(key: string, count: number): Float32Array {
  const bytes = createHash('shake256', { outputLength: 2 * count })
    .update(key)
    .digest();
  const values = new Float32Array(count);
  for (let i = 0; i < count; i++) values[i] = bytes.readInt16LE(2 * i) / 2 ** 15;
  return values;
}

export function initialWeights(key: string, { name, shape, size }: WeightEntry): Float32Array {
  const values = uniform(key, size);
  if (name === 'ones') return values.fill(1);
  if (['gain', 'gamma', 'moving_variance'].includes(name)) return values.map((value) => 1 + value / 2);
  const scale = shape.length > 1 ? Math.sqrt(3 / sizeOf(shape.slice(0, -1))) : 0.5;
  return values.map((value) => value * scale);
}

/** Whole numbers come as bytes where they fit, as images do. */
export function column(key: string, { shape, levels, least = 0, scale = 1 }: ColumnSpec): Column {
  const width = sizeOf(shape);
  const values = uniform(key, ROWS * width);
  if (levels === undefined) return { data: values, width, scale };
  const whole = values.map((value) => Math.floor(((value + 1) / 2) * levels) + least);
  return { data: least < 0 ? new Int32Array(whole) : new Uint8Array(whole), width, scale };
}

let directions: Float32Array = new Float32Array();

/** The L2 norm and two random projections, each of which moves when any one element does. */
export function sketch(values: Float32Array): number[] {
  if (directions.length < 2 * values.length) {
    directions = uniform('sketch', 2 * values.length).map((value) => Math.sign(value) + value);
  }
  let [squares, first, second] = [0, 0, 0];
  for (let i = 0; i < values.length; i++) {
    squares += values[i] ** 2;
    first += values[i] * directions[2 * i];
    second += values[i] * directions[2 * i + 1];
  }
  return [Math.sqrt(squares), first, second];
}
