/** The forms that an update takes, with s and t the two arrays of state. */
export const RULES = [
  /** w -= rate g */
  'plain',
  /** s = momentum s + gain g;  w -= rate s */
  'momentum',
  /** s = momentum s + gain g;  w -= rate (momentum s + gain g) */
  'nesterov',
  /** s = rho s + gain g²;  w -= rate g / (√s + epsilon) */
  'scaled',
  /** s = rho s + gain g²;  t = momentum t + g / (√s + epsilon);  w -= rate t */
  'scaledMomentum',
  /** s = rho s + gain g²;  d = g √(t + epsilon) / √(s + epsilon);  t = rho t + gain d²;  w -= rate d */
  'adadelta',
  /** s = rho s + gain g²;  t = momentum t + (1 - momentum) g;  w -= rate t / (√s + epsilon) */
  'adam',
] as const;

/** One pass over a range of the weights. First g = clamp(scale g, ±limit) + l2 w + l1 sign(w), and w *= shrink. */
export interface Update {
  rule: (typeof RULES)[number];
  offset: number;
  size: number;
  scale: number;
  limit: number;
  l2: number;
  l1: number;
  shrink: number;
  rate: number;
  gain: number;
  momentum: number;
  rho: number;
  epsilon: number;
}

/** The arrays that an update reads and writes. `state` holds s and then t, each as long as the weights. */
export interface UpdateArrays {
  weights: Float32Array;
  gradients: Float32Array;
  state: Float32Array;
}

/** The arithmetic of an optimizer. */
export interface UpdateKernels {
  /** An array in the memory that suits them, where not any will do. */
  zeros?: (length: number) => Float32Array;
  sumOfSquares(values: Float32Array): number;
  apply(updates: readonly Update[], arrays: UpdateArrays): void;
}

function applyUpdate(update: Update, { weights, gradients, state }: UpdateArrays): void {
  const { rule, offset, size, scale, limit, l2, l1, shrink, rate, gain, momentum, rho, epsilon } = update;
  const s = state;
  const t = state.subarray(weights.length);
  const form = RULES.indexOf(rule);
  for (let i = offset; i < offset + size; i++) {
    let g = gradients[i] * scale;
    if (g > limit) g = limit;
    else if (g < -limit) g = -limit;
    g += l2 * weights[i];
    if (l1 !== 0) g += l1 * Math.sign(weights[i]);
    let direction = g;
    if (form === 1 || form === 2) {
      const velocity = (s[i] = momentum * s[i] + gain * g);
      direction = form === 1 ? velocity : momentum * velocity + gain * g;
    } else if (form > 2) {
      const square = (s[i] = rho * s[i] + gain * g * g);
      if (form === 3) direction = g / (Math.sqrt(square) + epsilon);
      else if (form === 4) direction = t[i] = momentum * t[i] + g / (Math.sqrt(square) + epsilon);
      else if (form === 5) {
        direction = g * Math.sqrt((t[i] + epsilon) / (square + epsilon));
        t[i] = rho * t[i] + gain * direction * direction;
      } else direction = (t[i] = momentum * t[i] + (1 - momentum) * g) / (Math.sqrt(square) + epsilon);
    }
    weights[i] = weights[i] * shrink - rate * direction;
  }
}

/** The optimizer's arithmetic in JavaScript, for back ends that have none of their own. */
export const portableUpdates: UpdateKernels = {
  sumOfSquares(values) {
    let sum = 0;
    for (let i = 0; i < values.length; i++) sum += values[i] * values[i];
    return sum;
  },
  apply(updates, arrays) {
    for (const update of updates) applyUpdate(update, arrays);
  },
};
