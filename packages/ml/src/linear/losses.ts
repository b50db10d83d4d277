/** A loss of your own, as a function of the prediction z = x·w + b and the label. Both closures run on the executors. */
export interface LinearLoss {
  value: (z: number, label: number) => number;
  /** The derivative of `value` by z. */
  gradient: (z: number, label: number) => number;
  /** Whether the sign of z chooses between two classes, whose labels then arrive as -1 and 1. */
  classifies?: boolean;
}

/** A built-in loss, or the user's. */
export type AnyLoss = 'squared' | 'logistic' | 'hinge' | LinearLoss;

/** The label as one output of a classifier sees it: 1 for its own class, and -1 for any other. */
export function signOf(label: number, output: number, outputs: number): number {
  return outputs === 1 ? 2 * Number(label > 0.5) - 1 : 2 * Number(label === output) - 1;
}

function squared(z: Float64Array, labels: ArrayLike<number>, rows: Int32Array): number {
  let sum = 0;
  for (let k = 0; k < rows.length; k++) {
    const error = (z[k] -= labels[rows[k]]);
    sum += error * error;
  }
  return sum / 2;
}

/** Labels and margins are unpredictable, so there is no branch on either. One logarithm serves many rows. */
export function logistic(z: Float64Array, labels: ArrayLike<number>, rows: Int32Array): number {
  let [sum, product] = [0, 1];
  for (let k = 0; k < rows.length; k++) {
    const y = signOf(labels[rows[k]], 0, 1);
    const margin = y * z[k];
    const wrong = Number(margin < 0);
    const small = Math.exp(-Math.abs(margin));
    z[k] = (-y * (wrong + (1 - wrong) * small)) / (1 + small);
    sum -= wrong * margin;
    product *= 1 + small;
    if (product < 1e100) continue;
    sum += Math.log(product);
    product = 1;
  }
  return sum + Math.log(product);
}

function softmax(z: Float64Array, labels: ArrayLike<number>, rows: Int32Array, classes: number): number {
  let sum = 0;
  for (let k = 0; k < rows.length; k++) {
    const [start, end, own] = [k * classes, (k + 1) * classes, k * classes + labels[rows[k]]];
    let [largest, total] = [-Infinity, 0];
    for (let at = start; at < end; at++) largest = Math.max(largest, z[at]);
    sum += largest - z[own];
    for (let at = start; at < end; at++) total += z[at] = Math.exp(z[at] - largest);
    for (let at = start; at < end; at++) z[at] /= total;
    z[own] -= 1;
    sum += Math.log(total);
  }
  return sum;
}

/** With several classes, each stands against the rest. */
function hinge(z: Float64Array, labels: ArrayLike<number>, rows: Int32Array, outputs: number): number {
  let sum = 0;
  for (let k = 0, at = 0; k < rows.length; k++) {
    for (let output = 0; output < outputs; output++, at++) {
      const y = signOf(labels[rows[k]], output, outputs);
      const shortfall = 1 - y * z[at];
      const short = Number(shortfall > 0);
      sum += short * shortfall;
      z[at] = -short * y;
    }
  }
  return sum;
}

function custom(z: Float64Array, labels: ArrayLike<number>, rows: Int32Array, loss: LinearLoss): number {
  let sum = 0;
  for (let k = 0; k < rows.length; k++) {
    const label = loss.classifies ? signOf(labels[rows[k]], 0, 1) : labels[rows[k]];
    sum += loss.value(z[k], label);
    z[k] = loss.gradient(z[k], label);
  }
  return sum;
}

/** Sums the losses of `rows`, whose predictions are z[k, output], and replaces each prediction with the slope there. */
export function applyLoss(
  { loss, outputs }: { loss: AnyLoss; outputs: number },
  z: Float64Array,
  labels: ArrayLike<number>,
  rows: Int32Array,
): number {
  if (loss === 'squared') return squared(z, labels, rows);
  if (loss === 'hinge') return hinge(z, labels, rows, outputs);
  if (loss === 'logistic') return outputs === 1 ? logistic(z, labels, rows) : softmax(z, labels, rows, outputs);
  return custom(z, labels, rows, loss);
}
