import type { Dataset } from 'shoal';
import type { TrainingJob } from '../../training/strategy.js';
import { balancedRows, packRows, type RowShard } from '../data/rows.js';
import { labelScale, type Problem } from '../problem.js';
import { addInto, softThreshold } from '../vectors.js';

/** Sums over a worker's rows: of each feature and the label, and then of their squares. */
export function momentsOf({ matrix, labels }: RowShard): Float64Array {
  const { lines, width, values, scale, sparse } = matrix;
  const moments = new Float64Array(2 * (width + 1));
  const add = (j: number, value: number): void => {
    moments[j] += value;
    moments[width + 1 + j] += value * value;
  };
  for (let row = 0; row < lines; row++) {
    add(width, labels[row]);
    if (!sparse) for (let j = 0; j < width; j++) add(j, values[row * width + j] * scale);
    else for (let at = sparse.offsets[row]; at < sparse.offsets[row + 1]; at++) add(sparse.indices[at], values[at]);
  }
  return moments;
}

/**
 * Takes steps as if every feature had been centred and scaled to unit variance, so that their units do not slow the
 * descent. Only the driver's vectors are transformed: the data stays sparse and the objective stays the same.
 */
export class Geometry {
  /** The size of a typical label. */
  readonly scale: number;
  private readonly means: Float64Array;
  /** 0 for a feature that tells nothing, whose weight then stays 0. */
  private readonly variances: Float64Array;

  /** `moments` are means over all the rows. Unless `standardised`, steps are those of the textbook. */
  constructor(
    private readonly problem: Problem,
    moments: Float64Array,
    standardised: boolean,
  ) {
    const { features, intercept } = problem;
    this.scale = labelScale(problem, { mean: moments[features], meanSquare: moments[2 * features + 1] });
    this.means = standardised && intercept ? moments.slice(0, features) : new Float64Array(features);
    this.variances = this.means.map((mean, j) => {
      const square = moments[features + 1 + j];
      return !standardised ? 1 : square - mean * mean > 1e-13 * square ? square - mean * mean : 0;
    });
  }

  /** A step of length `size` against the loss's gradient, followed by the proximal step of the penalty. */
  step(model: Float64Array, gradient: Float64Array, size: number): Float64Array {
    const { means, variances } = this;
    const { features, l1, l2, intercept } = this.problem;
    const next = new Float64Array(model.length);
    for (let start = 0, last = features; start < model.length; start = last + 1, last = start + features) {
      let shift = 0;
      for (let j = 0, at = start; j < features; j++, at++) {
        if (variances[j] === 0) continue;
        const pull = variances[j] * model[at] - size * (gradient[at] - means[j] * gradient[last]);
        next[at] = softThreshold(pull, size * l1) / (variances[j] + size * l2);
        shift += means[j] * (next[at] - model[at]);
      }
      if (intercept) next[last] = model[last] - size * gradient[last] - shift;
    }
    return next;
  }

  /** The squared distance between two models. */
  distance2(a: Float64Array, b: Float64Array): number {
    const { means, variances } = this;
    const { features } = this.problem;
    let sum = 0;
    for (let start = 0; start < a.length; start += features + 1) {
      let shift = a[start + features] - b[start + features];
      for (let j = 0; j < features; j++) {
        const change = a[start + j] - b[start + j];
        sum += variances[j] * change * change;
        shift += means[j] * change;
      }
      sum += shift * shift;
    }
    return sum;
  }

  /** The length of the objective's shortest subgradient, which is 0 at the optimum and nowhere else. */
  slope(model: Float64Array, gradient: Float64Array): number {
    const { means, variances } = this;
    const { features, l1, l2, intercept } = this.problem;
    let sum = 0;
    for (let start = 0, last = features; start < model.length; start = last + 1, last = start + features) {
      for (let j = 0, at = start; j < features; j++, at++) {
        if (variances[j] === 0) continue;
        const smooth = gradient[at] - means[j] * gradient[last] + l2 * model[at];
        const least = model[at] === 0 ? softThreshold(smooth, l1) : smooth + l1 * Math.sign(model[at]);
        sum += (least * least) / (variances[j] + l2);
      }
      if (intercept) sum += gradient[last] ** 2;
    }
    return Math.sqrt(sum);
  }
}

/** Caches a shard of rows on each worker for as long as the run lasts, and measures the features. */
export async function cacheRows(
  job: TrainingJob,
  problem: Problem,
  standardised: boolean,
): Promise<{ shards: Dataset<RowShard>; geometry: Geometry }> {
  const { features } = problem;
  const shards = (await balancedRows(job)).mapPartitions((pieces) => [packRows(pieces, features)]).cache();
  job.defer(() => shards.unpersist());
  const sums = await shards.map(momentsOf).treeReduce(addInto);
  const moments = sums.map((sum) => sum / job.summary.size);
  job.ready();
  return { shards, geometry: new Geometry(problem, moments, standardised) };
}
