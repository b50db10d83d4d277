// The primal problem. A worker has columns and their weights, and the shared vector is the residual y − Xw.
// With an intercept, the labels and the columns count as centred, which leaves b = mean(y) − mean(x)·w for the end.
import { deriveSeed } from '../../random.js';
import type { TrainingJob } from '../../training/strategy.js';
import { transpose } from '../data/columns.js';
import { everyLine, measureLines, type Matrix } from '../data/matrix.js';
import type { Kernels } from '../kernels/kernels.js';
import { loadKernels } from '../kernels/load.js';
import { labelScale, penaltyOf, toWeights, type Problem } from '../problem.js';
import { timingSince, type Timings } from '../timing.js';
import { dot, softThreshold } from '../vectors.js';
import { CoordinateBlock, type BlockSnapshot } from './block.js';
import { startBlocks, type Formulation } from './formulation.js';

/** What the dual objective needs of u = Xᵀ residual / n: its largest magnitude, and Σ softThreshold(uⱼ, l1)². */
interface Correlations {
  largest: number;
  excess2: number;
  penalty: number;
  timings: Timings;
}

/** A worker's columns. */
export class ColumnBlock extends CoordinateBlock {
  readonly means: Float64Array;
  private readonly norms: Float64Array;

  constructor(
    matrix: Matrix,
    private readonly problem: Problem,
    private readonly kernels: Kernels,
    seed: number,
  ) {
    super(matrix, 1, seed);
    ({ means: this.means, norms: this.norms } = measureLines(matrix, problem.intercept));
  }

  separable(): number {
    return penaltyOf(this.problem, this.coordinates);
  }

  /** `residual` has a constant of 0. */
  correlate(residual: Float64Array): Correlations {
    const startMs = performance.now();
    const { matrix } = this;
    const products = new Float64Array(matrix.lines);
    this.kernels.products(matrix, everyLine(matrix), residual, products);
    let [largest, excess2] = [0, 0];
    for (const product of products) {
      largest = Math.max(largest, Math.abs(product / matrix.width));
      excess2 += softThreshold(product / matrix.width, this.problem.l1) ** 2;
    }
    return { largest, excess2, penalty: this.separable(), timings: timingSince(startMs) };
  }

  protected steps(columns: Int32Array, sigma: number, seen: Float64Array, changed: Float64Array): number {
    const { matrix, means, norms, coordinates, problem } = this;
    const [l1, l2] = [problem.l1 * matrix.width, problem.l2 * matrix.width];
    return this.kernels.columnSteps(matrix, columns, { sigma, l1, l2, means, norms, coordinates, seen, changed });
  }
}

/** The squared length of a residual, whose last number is to be added to all the others. */
function length2(residual: Float64Array): number {
  const shift = residual[residual.length - 1];
  let sum = 0;
  for (let i = 0; i < residual.length - 1; i++) sum += (residual[i] + shift) * (residual[i] + shift);
  return sum;
}

/** Transposes the data, and gives the workers their columns. */
export async function byColumns(job: TrainingJob, problem: Problem, saved?: BlockSnapshot[]): Promise<Formulation> {
  const { size } = job.summary;
  const { seed } = job.data.plan;
  const { features, l1, l2 } = problem;
  const { columns, plan, labels } = await transpose(job, features);
  const blocks = startBlocks(
    job,
    columns,
    async ([matrix], worker) =>
      new ColumnBlock(matrix, problem, await loadKernels(problem.backend), deriveSeed(seed, worker)),
    saved,
  );
  await blocks.read(() => 0).count();
  const mean = problem.intercept ? labels.reduce((sum, label) => sum + label) / size : 0;
  const start = new Float64Array(size + 1);
  labels.forEach((label, i) => (start[i] = label - mean));
  const lossOf = (residual: Float64Array): number => length2(residual) / (2 * size);

  return {
    blocks,
    start: start.slice(),
    startLoss: lossOf(start),
    longest: Math.max(1, ...plan.features.map((own) => own.length)),
    scale: labelScale(problem, { mean, meanSquare: dot(labels, labels) / size }),
    assess(residual, penalty) {
      const loss = lossOf(residual);
      return { value: loss + penalty, primal: { loss, objective: loss + penalty } };
    },
    effect2: length2,
    async certify(shared) {
      const residual = job.context.broadcast(shared.map((value, i) => (i < size ? value + shared[size] : 0)));
      const parts = await blocks.read((block) => block.correlate(residual.value)).collect();
      const total = (name: 'excess2' | 'penalty'): number => parts.reduce((sum, part) => sum + part[name], 0);
      const [loss, overlap] = [lossOf(shared), dot(start, residual.value) / size];
      // The dual point is the residual: as it is if there is an L2 penalty, or shrunk until no |uⱼ| is above l1.
      const shrink = Math.min(1, l1 / Math.max(Number.MIN_VALUE, ...parts.map((part) => part.largest)));
      const whole = l2 > 0 ? overlap - loss - total('excess2') / (2 * l2) : -Infinity;
      const objective = loss + total('penalty');
      const gap = objective - Math.max(whole, shrink * overlap - shrink * shrink * loss);
      return { loss, objective, gap, timings: parts.flatMap((part) => part.timings) };
    },
    async weights() {
      const parts = await blocks
        .read(({ coordinates, means }) => [coordinates, dot(coordinates, means)] as const)
        .collect();
      const model = new Float64Array(features + 1);
      parts.forEach(([own], worker) => plan.features[worker].forEach((feature, j) => (model[feature] = own[j])));
      model[features] = parts.reduce((intercept, [, shift]) => intercept - shift, mean);
      return toWeights(problem, model);
    },
  };
}
