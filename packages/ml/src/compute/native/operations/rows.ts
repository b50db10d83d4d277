import { apply, constant, kernelCall, sizeOf, type Value } from '../graph/graph.js';

const MIX_ROWS = kernelCall('mixRows');

/** Which rows go where, and with what weight. A list that is left out counts up from 0, or is all ones. */
export interface Mixing {
  sources?: Value;
  targets?: Value;
  weights?: Value;
}

/** Along `axis`, adds `weights[i]` times row `sources[i]` of x to row `targets[i]` of a result of `length` rows. */
export function mixRows(x: Value, axis: number, length: number, { sources, targets, weights }: Mixing): Value {
  const count = (sources ?? targets)!.size;
  const numbers = [sizeOf(x.shape.slice(0, axis)), x.shape[axis], length, sizeOf(x.shape.slice(axis + 1)), count];
  return apply(MIX_ROWS, numbers, [x, sources, targets, weights], x.shape.with(axis, length))[0];
}

export interface Resizing {
  method: 'nearest' | 'bilinear';
  alignCorners: boolean;
  halfPixelCenters: boolean;
}

/** Resizing one axis, as a sparse matrix. */
function resizeMatrix(
  from: number,
  to: number,
  { method, alignCorners, halfPixelCenters }: Resizing,
): Required<Mixing> {
  const ratio = alignCorners && to > 1 ? (from - 1) / (to - 1) : from / to;
  const entries: [source: number, target: number, weight: number][] = [];
  for (let target = 0; target < to; target++) {
    const add = (source: number, weight: number): unknown =>
      weight > 0 && entries.push([Math.max(0, Math.min(from - 1, source)), target, weight]);
    const centre = ratio * (halfPixelCenters ? target + 0.5 : target);
    if (method === 'nearest') add(alignCorners ? Math.round(centre) : Math.floor(centre), 1);
    else {
      const position = halfPixelCenters ? centre - 0.5 : centre;
      const below = Math.floor(position);
      add(below, 1 - (position - below));
      add(below + 1, position - below);
    }
  }
  const [sources, targets, weights] = [0, 1, 2].map((i) => constant(Float32Array.from(entries, (entry) => entry[i])));
  return { sources, targets, weights };
}

/** Resizes [images, height, width, channels] to `size`, one axis after the other. */
export function resize(images: Value, size: readonly number[], how: Resizing): Value {
  return [2, 1].reduce(
    (x, axis) => mixRows(x, axis, size[axis - 1], resizeMatrix(x.shape[axis], size[axis - 1], how)),
    images,
  );
}

/** The gradient of `resize` for images of the given shape: the same matrices, transposed. */
export function resizeGradient(dy: Value, shape: readonly number[], how: Resizing): Value {
  return [1, 2].reduce((x, axis) => {
    const { sources, targets, weights } = resizeMatrix(shape[axis], x.shape[axis], how);
    return mixRows(x, axis, shape[axis], { sources: targets, targets: sources, weights });
  }, dy);
}
