import * as tf from '@tensorflow/tfjs-core';
import { setGradient, unbroadcast } from './gradients.js';

const PREDICATES = [tf.Equal, tf.NotEqual, tf.Greater, tf.GreaterEqual, tf.Less, tf.LessEqual];
const CONNECTIVES = [tf.LogicalAnd, tf.LogicalOr];

/** Adds the two mirrored margins of one axis back on to the cells that they were copied from. */
function foldMargins(dy: tf.Tensor, axis: number, [before, after]: [number, number], edge: number): tf.Tensor {
  const size = dy.shape[axis] - before - after;
  const origin = dy.shape.map(() => 0);
  const part = (start: number, count: number): tf.Tensor =>
    tf.slice(dy, origin.with(axis, start), dy.shape.with(axis, count));
  const mirrored = (start: number, count: number, target: number): tf.Tensor =>
    tf.pad(
      tf.reverse(part(start, count), axis),
      origin.map((_, i): [number, number] => (i === axis ? [target, size - target - count] : [0, 0])),
    );
  let sum = part(before, size);
  if (before > 0) sum = tf.add(sum, mirrored(0, before, edge));
  return after > 0 ? tf.add(sum, mirrored(before + size, after, size - edge - after)) : sum;
}

/** Mends the gradients that mostly custom layers and losses need, where the stock ones are missing or wrong. */
export function registerRareGradients(): void {
  // Without these, a condition that depends on a weight stops the backward pass.
  for (const name of [...PREDICATES, ...CONNECTIVES]) {
    setGradient(name, ['a', 'b'], (_, [a, b]) => ({ a: () => tf.zeros(a.shape), b: () => tf.zeros(b.shape) }));
  }
  setGradient(tf.LogicalNot, ['x'], (_, [x]) => ({ x: () => tf.zeros(x.shape) }));

  // The stock rule fails when an operand is broadcast.
  setGradient(tf.SquaredDifference, ['a', 'b'], (dy, [a, b]) => ({
    a: () => unbroadcast(tf.mul(dy, tf.mul(tf.sub(a, b), 2)), a),
    b: () => unbroadcast(tf.mul(dy, tf.mul(tf.sub(b, a), 2)), b),
  }));

  // The stock rule transposes its result, for any axis but the last.
  setGradient<tf.CumsumAttrs>(tf.Cumsum, [], (dy, _, { axis, exclusive, reverse }) => ({
    x: () => tf.cumsum(dy, axis, exclusive, !reverse),
  }));

  // The stock rule throws the margins' gradient away.
  setGradient<tf.MirrorPadAttrs>(tf.MirrorPad, [], (dy, _, { paddings, mode }) => ({
    x: () => paddings.reduce((sum, margins, axis) => foldMargins(sum, axis, margins, mode === 'reflect' ? 1 : 0), dy),
  }));
}
