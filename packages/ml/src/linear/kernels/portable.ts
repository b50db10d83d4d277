// The inner loops for a machine without the addon. native/kernels/linear.h has the same ones.
import type { Matrix } from '../data/matrix.js';
import { logistic } from '../losses.js';
import { softThreshold } from '../vectors.js';
import type { Kernels, RowSteps } from './kernels.js';

function dotLine({ width, values, scale, sparse }: Matrix, line: number, vector: Float64Array, start: number): number {
  let sum = 0;
  if (sparse) {
    const { offsets, indices } = sparse;
    for (let at = offsets[line], end = offsets[line + 1]; at < end; at++)
      sum += values[at] * vector[start + indices[at]];
  } else {
    for (let j = 0, at = line * width; j < width; j++) sum += values[at + j] * vector[start + j];
  }
  return sum * scale;
}

function addLine(matrix: Matrix, line: number, factor: number, vector: Float64Array, start: number): void {
  const { width, values, sparse } = matrix;
  factor *= matrix.scale;
  if (sparse) {
    const { offsets, indices } = sparse;
    for (let at = offsets[line], end = offsets[line + 1]; at < end; at++) {
      vector[start + indices[at]] += factor * values[at];
    }
  } else {
    for (let j = 0, at = line * width; j < width; j++) vector[start + j] += factor * values[at + j];
  }
}

/**
 * Solves t + margin + q (p - α) = 0 for p = 1 / (1 + e^-t). The left side is convex for t ≤ 0, where Newton's method
 * cannot cycle, so a root above 0 is found as its mirror image.
 */
function logisticStep(alpha: number, margin: number, q: number): number {
  const mirrored = margin + q * (0.5 - alpha) < 0;
  const old = mirrored ? 1 - alpha : alpha;
  const shift = (mirrored ? -margin : margin) - q * old;
  let t = old > 0 && old < 0.5 ? Math.log(old / (1 - old)) : 0;
  let next = 0;
  for (let i = 0; i < 100; i++) {
    const odds = Math.exp(t);
    const p = odds / (1 + odds);
    const move = -(t + shift + q * p) / (1 + q * p * (1 - p));
    // The last move is made on p itself. Its error is of the order of its square, and vanishes as the run converges.
    next = p * (1 + (1 - p) * move);
    if (!(Math.abs(move) > 1e-3)) break;
    t = Math.min(0, t + move);
  }
  return mirrored ? 1 - next : next;
}

/** The best value of one dual variable, for the prediction z and q = σ‖x‖² / (λn). */
function dualStep(loss: RowSteps['loss'], alpha: number, y: number, z: number, q: number): number {
  if (loss === 'squared') return alpha + (y - z - alpha) / (1 + q);
  if (loss === 'logistic') return y * logisticStep(y * alpha, y * z, q);
  return q > 0 ? y * Math.max(0, Math.min(1, y * alpha + (1 - y * z) / q)) : y;
}

/** The kernels in TypeScript. */
export const portableKernels: Kernels = {
  logistic,

  products(matrix, order, vectors, products) {
    for (let k = 0, at = 0; k < order.length; k++) {
      for (let start = 0; start < vectors.length; start += matrix.width + 1) {
        products[at++] = dotLine(matrix, order[k], vectors, start) + vectors[start + matrix.width];
      }
    }
  },

  sums(matrix, order, vectors, factors) {
    for (let k = 0, at = 0; k < order.length; k++) {
      for (let start = 0; start < vectors.length; start += matrix.width + 1, at++) {
        if (factors[at] !== 0) addLine(matrix, order[k], factors[at], vectors, start);
        vectors[start + matrix.width] += factors[at];
      }
    }
  },

  rowSteps(matrix, order, { loss, gain, intercept, labels, norms, coordinates, seen, changed }) {
    const constant = Number(intercept);
    let moved = 0;
    for (const i of order) {
      const z = dotLine(matrix, i, seen, 0) + seen[matrix.width];
      const next = dualStep(loss, coordinates[i], labels[i], z, gain * (norms[i] + constant));
      const change = next - coordinates[i];
      if (change === 0) continue;
      coordinates[i] = next;
      addLine(matrix, i, gain * change, changed, 0);
      changed[matrix.width] += constant * gain * change;
      moved += (norms[i] + constant) * change * change;
    }
    return moved;
  },

  columnSteps(matrix, order, { sigma, l1, l2, means, norms, coordinates, seen, changed }) {
    let moved = 0;
    for (const j of order) {
      const q = sigma * norms[j];
      if (q === 0) continue;
      // Where there are means, the residual sums to zero, so a centred column meets it as the stored one does.
      const product = dotLine(matrix, j, seen, 0) + seen[matrix.width] * means[j] * matrix.width;
      const next = softThreshold(product + q * coordinates[j], l1) / (q + l2);
      const change = next - coordinates[j];
      if (change === 0) continue;
      coordinates[j] = next;
      addLine(matrix, j, -sigma * change, changed, 0);
      changed[matrix.width] += sigma * change * means[j];
      moved += norms[j] * change * change;
    }
    return moved;
  },
};
