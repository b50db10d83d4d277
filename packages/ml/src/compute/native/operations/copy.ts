import { type Axis, broadcastStrides, encodeAxes, stridesOf } from '../graph/axes.js';
import { apply, type Instruction, type Operation, type Value } from '../graph/graph.js';

/** Loops with their strides in the result and in one input, and where in each they start. */
interface Transfer {
  axes: Axis[];
  input: number;
  to: number;
  from: number;
}

const COPY: Operation<Transfer[]> = {
  name: 'copy',
  emit: (transfers, inputs, [out]) =>
    transfers
      .filter(({ axes }) => axes.every(([count]) => count > 0))
      .map(({ axes, input, to, from }): Instruction => ['copy', ...encodeAxes(axes, 2), out, to, inputs[input], from]),
};

const dot = (a: readonly number[], b: readonly number[]): number => a.reduce((sum, x, i) => sum + x * b[i], 0);

const axesOf = (shape: readonly number[], to: readonly number[], from: readonly number[]): Axis[] =>
  shape.map((count, axis) => [count, to[axis], from[axis]]);

/** The elements that are met by walking `shape` from `start` with the given strides. */
function view(x: Value, shape: readonly number[], strides: readonly number[], start = 0): Value {
  const own = stridesOf(shape);
  const whole = start === 0 && shape.every((count, axis) => count === 1 || strides[axis] === own[axis]);
  if (whole && shape.reduce((a, b) => a * b, 1) === x.size) return x.reshape(shape);
  return apply(COPY, [{ axes: axesOf(shape, own, strides), input: 0, to: 0, from: start }], [x], shape)[0];
}

/** `steps` may be negative. */
export function slice(x: Value, begin: readonly number[], shape: readonly number[], steps?: readonly number[]): Value {
  const strides = stridesOf(x.shape);
  const stepped = strides.map((stride, axis) => stride * (steps?.[axis] ?? 1));
  return view(x, shape, stepped, dot(begin, strides));
}

export function transpose(x: Value, order: readonly number[]): Value {
  const strides = stridesOf(x.shape);
  return view(
    x,
    order.map((axis) => x.shape[axis]),
    order.map((axis) => strides[axis]),
  );
}

export function broadcast(x: Value, shape: readonly number[]): Value {
  return view(x, shape, broadcastStrides(x.shape, shape.length));
}

export function concat(parts: readonly Value[], axis: number): Value {
  const length = parts.reduce((sum, part) => sum + part.shape[axis], 0);
  const shape = parts[0].shape.with(axis, length);
  const strides = stridesOf(shape);
  let position = 0;
  const transfers = parts.map((part, input): Transfer => {
    const to = position * strides[axis];
    position += part.shape[axis];
    return { axes: axesOf(part.shape, strides, stridesOf(part.shape)), input, to, from: 0 };
  });
  return apply(COPY, transfers, parts, shape)[0];
}

/** Surrounds `x` with copies of the scalar `filler`. Each element of the result is written once. */
export function pad(x: Value, margins: readonly (readonly number[])[], filler: Value): Value {
  if (margins.every(([before, after]) => before === 0 && after === 0)) return x;
  const shape = x.shape.map((size, axis) => margins[axis][0] + size + margins[axis][1]);
  const strides = stridesOf(shape);
  const zeros = shape.map(() => 0);
  const transfers: Transfer[] = [];
  let corner = 0;
  margins.forEach(([before, after], axis) => {
    const border = (count: number, start: number): Transfer => {
      const counts = [...x.shape.slice(0, axis), count, ...shape.slice(axis + 1)];
      return { axes: axesOf(counts, strides, zeros), input: 1, to: corner + start * strides[axis], from: 0 };
    };
    transfers.push(border(before, 0), border(after, before + x.shape[axis]));
    corner += before * strides[axis];
  });
  transfers.unshift({ axes: axesOf(x.shape, strides, stridesOf(x.shape)), input: 0, to: corner, from: 0 });
  return apply(COPY, transfers, [x, filler], shape)[0];
}
