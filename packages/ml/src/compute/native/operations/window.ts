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

export interface Pooling {
  geometry: Geometry;
  kind: 'max' | 'average';
  /** Whether a ReLU follows. */
  relu: boolean;
}

/** Averages, or takes the greatest of each window. A second output, if there is one, says which tap held it. */
export const POOL: Operation<Pooling> = {
  name: 'pool',
  emit: ({ geometry, kind, relu }, [x], [y, winners]) => [
    ['pool', ...encodeSliding(geometry), Number(kind === 'average'), Number(relu), x, y, winners],
  ],
};

/** Its inputs are `[dy, winners?, gate?]`. */
export const POOL_GRADIENT: Operation<Geometry> = {
  name: 'poolGradient',
  emit: (geometry, [dy, winners, gate], [dx]) => [['poolGrad', ...encodeSliding(geometry), dy, winners, gate, dx]],
};

/** The pooled image, and for `max` the winning taps. */
export function pool(kind: Pooling['kind'], x: Value, geometry: Geometry): Value[] {
  const shape = outputShape(geometry);
  return apply(POOL, { geometry, kind, relu: false }, [x], ...(kind === 'max' ? [shape, shape] : [shape]));
}

export function poolGradient(dy: Value, winners: Value | undefined, geometry: Geometry, gate?: Value): Value {
  return apply(POOL_GRADIENT, geometry, [dy, winners, gate], inputShape(geometry))[0];
}

/** Whether every window has a cell in the image, so that pooling's gradient loses nothing. */
export function hasNoEmptyWindow({ down, across }: Geometry): boolean {
  return [down, across].every(
    ({ input, output, taps, stride, pad }) => pad < taps && (output - 1) * stride - pad < input,
  );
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
