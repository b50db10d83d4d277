// The dual problem. A worker has rows and their dual variables α, and the shared vector is w = Σ αᵢxᵢ / (λn).
// The intercept is the weight of a feature that is always 1, and so is penalised, as in LIBLINEAR.
import { deriveSeed } from '../../random.js';
import type { TrainingJob } from '../../training/strategy.js';
import { everyLine, measureLines } from '../data/matrix.js';
import { balancedRows, packRows, type RowShard } from '../data/rows.js';
import { sumLosses } from '../gradient/gradients.js';
import type { Kernels, RowSteps } from '../kernels/kernels.js';
import { loadKernels } from '../kernels/load.js';
import { signOf } from '../losses.js';
import { labelScale, modelPenalty, toWeights, type Problem } from '../problem.js';
import { timingSince, type Timings } from '../timing.js';
import { dot } from '../vectors.js';
import { CoordinateBlock, type BlockSnapshot } from './block.js';
import { startBlocks, type Formulation } from './formulation.js';

const xLogX = (x: number): number => (x > 0 ? x * Math.log(x) : 0);

/** A worker's rows. With several classes, each has a problem of its own against the rest. */
export class RowBlock extends CoordinateBlock {
  private readonly norms: Float64Array;
  /** [outputs, rows]: the label as each output sees it. */
  readonly targets: Float64Array;

  constructor(
    private readonly shard: RowShard,
    private readonly problem: Problem,
    private readonly size: number,
    private readonly kernels: Kernels,
    seed: number,
  ) {
    super(shard.matrix, problem.outputs, seed);
    const { labels } = shard;
    this.norms = measureLines(shard.matrix, false).norms;
    this.targets = this.coordinates.map((_, at) => {
      const label = labels[at % labels.length];
      return problem.loss === 'squared' ? label : signOf(label, Math.floor(at / labels.length), problem.outputs);
    });
  }

  /** (1/n) Σ loss*(-αᵢ). Momentum can leave an α outside its bounds until the pass has reached it. */
  separable(endsPass: boolean): number {
    if (!endsPass) return NaN;
    const { coordinates, targets } = this;
    const { loss } = this.problem;
    if (loss === 'hinge') return -dot(coordinates, targets) / this.size;
    if (loss === 'squared') return (dot(coordinates, coordinates) / 2 - dot(coordinates, targets)) / this.size;
    let sum = 0;
    for (let i = 0; i < targets.length; i++) {
      sum += xLogX(coordinates[i] * targets[i]) + xLogX(1 - coordinates[i] * targets[i]);
    }
    return sum / this.size;
  }

  /** This block's parts of the primal and the dual objective. */
  measure(model: Float64Array): { loss: number; separable: number; timings: Timings } {
    const startMs = performance.now();
    const loss = sumLosses(this.kernels, this.problem, this.shard, everyLine(this.matrix), model) / this.size;
    return { loss, separable: this.separable(true), timings: timingSince(startMs) };
  }

  protected steps(rows: Int32Array, sigma: number, seen: Float64Array, changed: Float64Array): number {
    const { matrix, norms, problem } = this;
    let moved = 0;
    for (let output = 0; output < problem.outputs; output++) {
      const own = (all: Float64Array, size: number): Float64Array => all.subarray(output * size, (output + 1) * size);
      moved += this.kernels.rowSteps(matrix, rows, {
        loss: problem.loss as RowSteps['loss'],
        gain: sigma / (problem.l2 * this.size),
        intercept: problem.intercept,
        norms,
        labels: own(this.targets, matrix.lines),
        coordinates: own(this.coordinates, matrix.lines),
        seen: own(seen, matrix.width + 1),
        changed: own(changed, matrix.width + 1),
      });
    }
    return moved;
  }
}

/** Gives the workers their rows. */
export async function byRows(job: TrainingJob, problem: Problem, saved?: BlockSnapshot[]): Promise<Formulation> {
  const { size } = job.summary;
  const { seed } = job.data.plan;
  const { features, outputs, l2 } = problem;
  const blocks = startBlocks(
    job,
    await balancedRows(job),
    async (pieces, worker) => {
      const kernels = await loadKernels(problem.backend);
      return new RowBlock(packRows(pieces, features), problem, size, kernels, deriveSeed(seed, worker));
    },
    saved,
  );
  const sizes = await blocks
    .read(({ matrix, targets }) => ({ rows: matrix.lines, squares: dot(targets, targets) }))
    .collect();
  const meanSquare = sizes.reduce((sum, { squares }) => sum + squares, 0) / size;
  const valueOf = (w: Float64Array, separable: number): number => separable + (l2 / 2) * dot(w, w);

  return {
    blocks,
    start: new Float64Array(outputs * (features + 1)),
    startLoss: problem.loss === 'squared' ? meanSquare / 2 : problem.loss === 'hinge' ? outputs : Math.LN2,
    longest: Math.max(...sizes.map(({ rows }) => rows)),
    scale: labelScale(problem, { mean: 0, meanSquare }),
    assess: (w, separable) => ({ value: valueOf(w, separable) }),
    effect2: (change) => (l2 * size) ** 2 * dot(change, change),
    async certify(w) {
      const model = job.context.broadcast(w);
      const parts = await blocks.read((block) => block.measure(model.value)).collect();
      const total = (name: 'loss' | 'separable'): number => parts.reduce((sum, part) => sum + part[name], 0);
      const loss = total('loss');
      const gap = valueOf(w, loss) + valueOf(w, total('separable'));
      return { loss, objective: loss + modelPenalty(problem, w), gap, timings: parts.flatMap((part) => part.timings) };
    },
    weights: (w) => Promise.resolve(toWeights(problem, w)),
  };
}
