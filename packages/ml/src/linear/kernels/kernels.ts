import type { Matrix } from '../data/matrix.js';

/** The losses that have a dual step, in the order in which the addon numbers them. */
export const DUAL_LOSSES = ['squared', 'logistic', 'hinge'] as const;

/** What all coordinate steps work on. Each array but the last two has a number for each line. */
interface Steps {
  /** Squared lengths. */
  norms: Float64Array;
  coordinates: Float64Array;
  /** The vector that steps read, and the one to which they add σ times their effect. For CoCoA they are the same. */
  seen: Float64Array;
  changed: Float64Array;
}

/** Steps on the dual variables of rows. A coordinate is αy for a classifier, so that w = Σ αᵢxᵢ / (λn) for all. */
export interface RowSteps extends Steps {
  loss: (typeof DUAL_LOSSES)[number];
  /** σ / (λn). */
  gain: number;
  intercept: boolean;
  labels: Float64Array;
}

/** Steps on the weights of columns. Each column counts as itself less its mean, which is never written out. */
export interface ColumnSteps extends Steps {
  sigma: number;
  /** The penalties, times n. */
  l1: number;
  l2: number;
  means: Float64Array;
}

/**
 * The inner loops. Each visits the lines in `order`. A vector has `width` numbers and then a constant: the intercept
 * of a weight vector, or what is to be added to every element of a residual.
 */
export interface Kernels {
  /** products[k, v] = line order[k] times vector v, plus that vector's constant. */
  products(matrix: Matrix, order: Int32Array, vectors: Float64Array, products: Float64Array): void;
  /** Vector v gains factors[k, v] times line order[k], and its constant gains the factor. */
  sums(matrix: Matrix, order: Int32Array, vectors: Float64Array, factors: Float64Array): void;
  /** Sums the logistic losses of `rows`, whose predictions are `z`, and replaces each prediction with the slope there. */
  logistic(z: Float64Array, labels: Float32Array, rows: Int32Array): number;
  /** Each returns Σ ‖line‖² (change of its coordinate)², which measures the progress of the steps. */
  rowSteps(matrix: Matrix, order: Int32Array, steps: RowSteps): number;
  columnSteps(matrix: Matrix, order: Int32Array, steps: ColumnSteps): number;
}
