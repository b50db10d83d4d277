/** A loop: how many steps it takes, then its stride in each array. */
export type Axis = readonly [count: number, ...strides: number[]];

/** The row-major strides of a shape. */
export function stridesOf(shape: readonly number[]): number[] {
  const strides = shape.map(() => 1);
  for (let axis = shape.length - 2; axis >= 0; axis--) strides[axis] = strides[axis + 1] * shape[axis + 1];
  return strides;
}

/** The strides with which `shape` is read when it is broadcast to `rank` axes. */
export function broadcastStrides(shape: readonly number[], rank: number): number[] {
  const own = stridesOf(shape).map((stride, axis) => (shape[axis] === 1 ? 0 : stride));
  return [...Array<number>(rank - shape.length).fill(0), ...own];
}

/** Nested loops as a kernel reads them, after dropping those of one step and joining those that run on. */
export function encodeAxes(axes: readonly Axis[], arrays: number): number[] {
  const joined: number[][] = [];
  for (const [count, ...strides] of axes) {
    if (count === 1) continue;
    const outer = joined.at(-1);
    if (outer && strides.every((stride, i) => outer[i + 1] === stride * count)) {
      joined[joined.length - 1] = [outer[0] * count, ...strides];
    } else joined.push([count, ...strides]);
  }
  return joined.length === 0 ? [1, 1, ...Array<number>(arrays).fill(0)] : [joined.length, ...joined.flat()];
}
