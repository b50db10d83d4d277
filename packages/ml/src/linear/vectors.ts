/** Adds `other` to `total`, and returns that. */
export function addInto(total: Float64Array, other: Float64Array): Float64Array {
  for (let i = 0; i < total.length; i++) total[i] += other[i];
  return total;
}

/** The inner product, over the length of `a`. */
export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** Moves `current` on by `factor` times its way from `previous`, which becomes what `current` was. */
export function extrapolate(current: Float64Array, previous: Float64Array, factor: number): void {
  for (let i = 0; i < current.length; i++) {
    const value = current[i];
    current[i] = value + factor * (value - previous[i]);
    previous[i] = value;
  }
}

/** Moves a value towards 0 by `amount`, and no further. */
export function softThreshold(value: number, amount: number): number {
  return value > amount ? value - amount : value < -amount ? value + amount : 0;
}
