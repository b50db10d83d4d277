// The workers' side of gradient descent.
import { everyLine } from '../data/matrix.js';
import type { RowShard } from '../data/rows.js';
import type { Kernels } from '../kernels/kernels.js';
import { loadKernels } from '../kernels/load.js';
import { applyLoss } from '../losses.js';
import type { Problem } from '../problem.js';
import { timingSince, type Timings } from '../timing.js';
import { addInto } from '../vectors.js';

/** Sums over some rows. The gradient is the loss's alone, laid out as the model. */
export interface GradientSum {
  gradient: Float64Array;
  loss: number;
  rows: number;
  timings: Timings;
}

/** Which rows count: each with the chance `fraction`. */
export interface Sample {
  fraction: number;
  random: () => number;
}

/** Rows are taken a few at a time, so that those whose predictions are known are still in the cache for the gradient. */
const CHUNK_VALUES = 32_768;

/** Sums the losses of `rows`, and adds their gradients to `gradient` if there is one. */
export function sumLosses(
  kernels: Kernels,
  problem: Problem,
  { matrix, labels }: RowShard,
  rows: Int32Array,
  model: Float64Array,
  gradient?: Float64Array,
): number {
  const size = Math.min(2048, Math.ceil((CHUNK_VALUES * matrix.lines) / (matrix.values.length + 1)));
  const z = new Float64Array(size * problem.outputs);
  const isLogistic = problem.loss === 'logistic' && problem.outputs === 1;
  let loss = 0;
  for (let start = 0; start < rows.length; start += size) {
    const chunk = rows.subarray(start, start + size);
    kernels.products(matrix, chunk, model, z);
    loss += isLogistic ? kernels.logistic(z, labels, chunk) : applyLoss(problem, z, labels, chunk);
    if (gradient) kernels.sums(matrix, chunk, gradient, z);
  }
  return loss;
}

/** Draws the gap to each next row, so that a small sample costs little. */
function sampleRows(size: number, { fraction, random }: Sample): Int32Array {
  const gap = (): number => Math.floor(Math.log(1 - random()) / Math.log1p(-fraction));
  const rows: number[] = [];
  for (let row = gap(); row < size; row += 1 + gap()) rows.push(row);
  return Int32Array.from(rows);
}

/** The gradient of one worker's rows, or of a sample of them. */
export async function gradientOf(
  shard: RowShard,
  problem: Problem,
  model: Float64Array,
  sample?: Sample,
): Promise<GradientSum> {
  const kernels = await loadKernels(problem.backend);
  const startMs = performance.now();
  const { lines } = shard.matrix;
  const rows = sample && sample.fraction < 1 ? sampleRows(lines, sample) : everyLine(shard.matrix);
  const gradient = new Float64Array(model.length);
  const loss = sumLosses(kernels, problem, shard, rows, model, gradient);
  return { gradient, loss, rows: rows.length, timings: timingSince(startMs) };
}

/** The sums over the rows of both. */
export function addGradients(total: GradientSum, other: GradientSum): GradientSum {
  return {
    gradient: addInto(total.gradient, other.gradient),
    loss: total.loss + other.loss,
    rows: total.rows + other.rows,
    timings: [...total.timings, ...other.timings],
  };
}
