import { apply, type Operation, type Value } from '../graph/graph.js';
import { broadcast } from './copy.js';
import { type Geometry, inputShape, outputShape, type Travel } from './geometry.js';
import { reduce } from './reduce.js';

/** A geometry as native/kernels/window.h reads it. */
export function encodeSliding({ images, outChannels, down, across }: Geometry): number[] {
  const travel = ({ input, output, taps, stride, dilation, pad }: Travel): number[] => [
    input,
    output,
    taps,
    stride,
    dilation,
    pad,
  ];
  return [images, outChannels, ...travel(down), ...travel(across)];
}

/** Averages, or with a second output takes the greatest of each window and says which tap held it. */
export const POOL: Operation<{ geometry: Geometry; kind: 'max' | 'average' }> = {
  name: 'pool',
  emit: ({ geometry }, [x], [y, winners]) => [['pool', ...encodeSliding(geometry), x, y, winners]],
};

/** Its inputs are `[dy, winners?]`. */
export const POOL_GRADIENT: Operation<Geometry> = {
  name: 'poolGradient',
  emit: (geometry, [dy, winners], [dx]) => [['poolGrad', ...encodeSliding(geometry), dy, winners, dx]],
};

/** The pooled image, and for `max` the winning taps. */
export function pool(kind: 'max' | 'average', x: Value, geometry: Geometry): Value[] {
  const shape = outputShape(geometry);
  return apply(POOL, { geometry, kind }, [x], ...(kind === 'max' ? [shape, shape] : [shape]));
}

export function poolGradient(dy: Value, winners: Value | undefined, geometry: Geometry): Value {
  return apply(POOL_GRADIENT, geometry, [dy, winners], inputShape(geometry))[0];
}

/** `result` is the place of the output among x, the filter and y. The inputs are the other two. */
const DEPTHWISE: Operation<{ geometry: Geometry; result: 0 | 1 | 2 }> = {
  name: 'depthwise',
  emit: ({ geometry, result }, inputs, [out]) => [
    ['depthwise', (result + 1) % 3, ...encodeSliding(geometry), ...inputs.toSpliced(result, 0, out)],
  ],
};

/** The input's shape with each channel repeated once for each of its filters. */
const repeatedShape = (g: Geometry): number[] => [...inputShape(g), g.outChannels / g.inChannels];
const repeatChannels = (x: Value, g: Geometry): Value => broadcast(x.reshape([...inputShape(g), 1]), repeatedShape(g));

export function depthwise(x: Value, filter: Value, geometry: Geometry): Value {
  return apply(DEPTHWISE, { geometry, result: 2 }, [repeatChannels(x, geometry), filter], outputShape(geometry))[0];
}

export function depthwiseInputGradient(dy: Value, filter: Value, geometry: Geometry): Value {
  const [repeated] = apply(DEPTHWISE, { geometry, result: 0 }, [filter, dy], repeatedShape(geometry));
  return reduce('sum', repeated, [4]).reshape(inputShape(geometry));
}

export function depthwiseFilterGradient(x: Value, dy: Value, geometry: Geometry): Value {
  const shape = [geometry.down.taps, geometry.across.taps, ...repeatedShape(geometry).slice(3)];
  return apply(DEPTHWISE, { geometry, result: 1 }, [repeatChannels(x, geometry), dy], shape)[0];
}
