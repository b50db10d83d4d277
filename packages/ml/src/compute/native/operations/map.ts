import { backend_util } from '@tensorflow/tfjs-core';
import { addon } from '../addon/addon.js';
import { type Axis, broadcastStrides, encodeAxes } from '../graph/axes.js';
import { apply, type Node, type Operation, scalar, type Value } from '../graph/graph.js';

/** The functions that native/kernels/map.h defines. */
export type MapFunction =
  | ('abs' | 'ceil' | 'cos' | 'erf' | 'exp' | 'expm1' | 'floor' | 'log' | 'log1p' | 'relu' | 'round' | 'rsqrt')
  | ('sigmoid' | 'sign' | 'sin' | 'softplus' | 'sqrt' | 'tanh' | 'trunc')
  | ('add' | 'div' | 'eluGrad' | 'equal' | 'gate' | 'greater' | 'greaterEqual' | 'maximum' | 'minimum' | 'mul')
  | ('notEqual' | 'pow' | 'prelu' | 'step' | 'sub')
  | ('clamp' | 'elu' | 'mulAdd' | 'select');

const MAP: Operation<MapFunction> = {
  name: 'map',
  emit(name, [a, b, c], [out]) {
    const strides = [out, a, b, c].map((value) => broadcastStrides(value?.shape ?? [], out.shape.length));
    const axes = out.shape.map((count, axis): Axis => [count, ...strides.map((own) => own[axis])]);
    return [['map', addon().functions.indexOf(name), ...encodeAxes(axes, 4), out, 0, a, 0, b, 0, c, 0]];
  },
};

/** Applies a function to each element, broadcasting as NumPy does. */
export function map(name: MapFunction, ...operands: (Value | number)[]): Value {
  const inputs = operands.map((operand) => (typeof operand === 'number' ? scalar(operand) : operand));
  const shape = inputs.reduce<number[]>(
    (all, input) => backend_util.assertAndGetBroadcastShape(all, [...input.shape]),
    [],
  );
  return apply(MAP, name, inputs, shape)[0];
}

/** The operands of a node, if it is a map of the given function. */
export function operandsOf(node: Node | undefined, name: MapFunction): Value[] | undefined {
  return node?.operation === MAP && node.attrs === name ? (node.inputs as Value[]) : undefined;
}
