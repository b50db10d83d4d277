import * as tf from '@tensorflow/tfjs-core';
import { FUSED } from '../../tfjs/kernels.js';
import { apply, constant, kernelCall, sizeOf, type Value } from '../graph/graph.js';
import { map, type MapFunction } from '../operations/map.js';
import { type Lowering, type Lowerings, returning } from './lowering.js';

const NOISE = kernelCall('noise');

const unary =
  (name: MapFunction): Lowering =>
  ({ x }) =>
    map(name, x);

const binary =
  (name: MapFunction): Lowering =>
  ({ a, b }) =>
    map(name, a, b);

const square = (x: Value): Value => map('mul', x, x);

function power(base: Value, exponent: Value): Value {
  const known = exponent.shape.length === 0 ? exponent.block.constant?.[0] : undefined;
  if (known === 1) return base;
  if (known === 2) return square(base);
  if (known === 3) return map('mul', square(base), base);
  return map('pow', base, exponent);
}

export const ELEMENTWISE: Lowerings = {
  [tf.Abs]: unary('abs'),
  [tf.Ceil]: unary('ceil'),
  [tf.Cos]: unary('cos'),
  [tf.Erf]: unary('erf'),
  [tf.Exp]: unary('exp'),
  [tf.Expm1]: unary('expm1'),
  [tf.Floor]: unary('floor'),
  [tf.Log]: unary('log'),
  [tf.Log1p]: unary('log1p'),
  [tf.Relu]: unary('relu'),
  [tf.Round]: unary('round'),
  [tf.Rsqrt]: unary('rsqrt'),
  [tf.Sigmoid]: unary('sigmoid'),
  [tf.Sign]: unary('sign'),
  [tf.Sin]: unary('sin'),
  [tf.Softplus]: unary('softplus'),
  [tf.Sqrt]: unary('sqrt'),
  [tf.Tanh]: unary('tanh'),
  [tf.Tan]: ({ x }) => map('div', map('sin', x), map('cos', x)),
  [tf.Sinh]: ({ x }) => map('mul', map('sub', map('expm1', x), map('expm1', map('mul', x, -1))), 0.5),
  [tf.Cosh]: ({ x }) => map('mul', map('add', map('exp', x), map('exp', map('mul', x, -1))), 0.5),
  [tf.Neg]: ({ x }) => map('mul', x, -1),
  [tf.Reciprocal]: ({ x }) => map('div', 1, x),
  [tf.Square]: ({ x }) => square(x),
  [tf.Relu6]: ({ x }) => map('clamp', x, 0, 6),
  [tf.Elu]: ({ x }) => map('elu', x, 1, 1),
  [tf.EluGrad]: ({ dy, y }) => map('eluGrad', dy, y),
  [tf.Selu]: ({ x }) => map('elu', x, tf.backend_util.SELU_SCALE, tf.backend_util.SELU_SCALEALPHA),
  [tf.Prelu]: ({ x, alpha }) => map('prelu', x, alpha),
  [tf.LeakyRelu]: ({ x }, { alpha }: tf.LeakyReluAttrs) => map('prelu', x, alpha),
  [tf.Step]: ({ x }, { alpha }: tf.StepAttrs) => map('step', x, alpha),
  [tf.ClipByValue]: ({ x }, attrs: tf.ClipByValueAttrs) => map('clamp', x, attrs.clipValueMin, attrs.clipValueMax),
  [tf.Cast]: ({ x }, { dtype }: tf.CastAttrs) =>
    dtype === 'bool'
      ? map('notEqual', x, 0)
      : dtype === 'int32'
        ? map('trunc', x)
        : dtype === 'float32'
          ? x
          : undefined,

  [tf.Add]: binary('add'),
  [tf.Maximum]: binary('maximum'),
  [tf.Minimum]: binary('minimum'),
  [tf.Multiply]: binary('mul'),
  [tf.RealDiv]: binary('div'),
  [tf.Sub]: binary('sub'),
  [tf.Pow]: ({ a, b }) => power(a, b),
  [tf.SquaredDifference]: ({ a, b }) => square(map('sub', a, b)),
  [tf.AddN]: (inputs) => Object.values(inputs).reduce((sum, x) => map('add', sum, x)),
  [tf.Select]: ({ condition, t, e }) => map('select', condition, t, e),

  [tf.Equal]: returning('bool', binary('equal')),
  [tf.NotEqual]: returning('bool', binary('notEqual')),
  [tf.Greater]: returning('bool', binary('greater')),
  [tf.GreaterEqual]: returning('bool', binary('greaterEqual')),
  [tf.Less]: returning('bool', ({ a, b }) => map('greater', b, a)),
  [tf.LessEqual]: returning('bool', ({ a, b }) => map('greaterEqual', b, a)),
  [tf.IsNan]: returning('bool', ({ x }) => map('notEqual', x, x)),
  [tf.IsInf]: returning('bool', ({ x }) => map('equal', map('abs', x), Infinity)),
  [tf.IsFinite]: returning('bool', ({ x }) => map('greater', Infinity, map('abs', x))),
  [tf.LogicalAnd]: binary('minimum'),
  [tf.LogicalOr]: binary('maximum'),
  [tf.LogicalNot]: ({ x }) => map('equal', x, 0),

  [tf.OneHot]: ({ indices }, { depth, onValue, offValue }: tf.OneHotAttrs) => {
    const classes = constant(Float32Array.from({ length: depth }, (_, i) => i));
    return map('select', map('equal', indices.reshape([...indices.shape, 1]), classes), onValue, offValue);
  },
  [FUSED.noise]: ({ seed }, { shape, stream }: { shape: number[]; stream: number }) =>
    apply(NOISE, [sizeOf(shape), stream], [seed], shape),
};
