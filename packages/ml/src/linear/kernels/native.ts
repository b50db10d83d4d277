import { addon, runCode } from '../../compute/native/addon/addon.js';
import type { Matrix } from '../data/matrix.js';
import { DUAL_LOSSES, type Kernels } from './kernels.js';

function run(kernel: string, matrix: Matrix, order: Int32Array, numbers: number[], vectors: Float64Array[]): void {
  const { lines, width, scale, values, sparse } = matrix;
  const arrays = [values, order, ...vectors, ...(sparse ? [sparse.offsets, sparse.indices] : [])];
  const [offsets, indices] = sparse ? [arrays.length - 2, arrays.length - 1] : [-1, -1];
  // Each array is named by its index, an offset and a length, of which -1 means all.
  const code = [addon().kernels.indexOf(kernel), lines, width, scale];
  code.push(0, 0, -1, offsets, 0, -1, indices, 0, -1, 1, 0, -1, ...numbers);
  for (let i = 0; i < vectors.length; i++) code.push(2 + i, 0, -1);
  runCode(new Float64Array(code), arrays);
}

/** The kernels in the addon, which must have been loaded in this thread. */
export const nativeKernels: Kernels = {
  products(matrix, order, vectors, products) {
    run('lineProducts', matrix, order, [vectors.length / (matrix.width + 1)], [vectors, products]);
  },

  sums(matrix, order, vectors, factors) {
    run('lineSums', matrix, order, [vectors.length / (matrix.width + 1)], [vectors, factors]);
  },

  logistic(z, labels, rows) {
    const sum = new Float64Array(1);
    const operands = [0, 0, -1, 1, 0, -1, 2, 0, -1, 3, 0, -1];
    runCode(new Float64Array([addon().kernels.indexOf('logisticLosses'), ...operands]), [rows, labels, z, sum]);
    return sum[0];
  },

  rowSteps(matrix, order, { loss, gain, intercept, labels, norms, coordinates, seen, changed }) {
    const moved = new Float64Array(1);
    const numbers = [DUAL_LOSSES.indexOf(loss), gain, Number(intercept)];
    run('rowSteps', matrix, order, numbers, [labels, norms, coordinates, seen, changed, moved]);
    return moved[0];
  },

  columnSteps(matrix, order, { sigma, l1, l2, means, norms, coordinates, seen, changed }) {
    const moved = new Float64Array(1);
    run('columnSteps', matrix, order, [sigma, l1, l2], [means, norms, coordinates, seen, changed, moved]);
    return moved[0];
  },
};
