import { Optimizer } from '../compute/optimizer/optimizer.js';
import type { OptimizerOptions, WeightEntry } from '../compute/replica.js';
import type { UpdateKernels } from '../compute/optimizer/update.js';
import { nativeUpdates } from '../compute/native/updates.js';
import { portableUpdates } from '../compute/optimizer/update.js';
import type { LocalModel } from '../model/architecture.js';
import type { Rows } from '../rows/block.js';
import { loadKernels } from './kernels/load.js';
import { applyLoss } from './losses.js';
import { penaltyOf, type Problem } from './problem.js';

/** The arrays of a linear model, named as those of a dense layer. */
export function layoutOf({ features, outputs, intercept }: Problem): WeightEntry[] {
  const size = features * outputs;
  const kernel = { layer: 'linear', name: 'kernel', shape: [features, outputs], offset: 0, size, trainable: true };
  return intercept ? [kernel, { ...kernel, name: 'bias', shape: [outputs], offset: size, size: outputs }] : [kernel];
}

/** A linear model as the networks' strategies, scoring and prediction see one. Sparse rows stay sparse. */
class LocalLinearModel implements LocalModel {
  readonly layout: WeightEntry[];
  readonly weights: Float32Array;
  private readonly bias: number;
  /** Made on first use, as scoring needs neither. */
  private learning?: { gradients: Float32Array; optimizer: Optimizer };

  constructor(
    private readonly problem: Problem,
    private readonly options: OptimizerOptions,
    private readonly updates: UpdateKernels,
  ) {
    this.layout = layoutOf(problem);
    this.bias = problem.features * problem.outputs;
    this.weights = new Float32Array(this.bias + (problem.intercept ? problem.outputs : 0));
  }

  get gradients(): Float32Array {
    return this.learner().gradients;
  }

  get optimizerState(): Float32Array {
    return this.learner().optimizer.state;
  }

  computeGradients(batch: Rows): number {
    const { weights, gradients, bias, problem } = this;
    const { outputs, l1, l2 } = problem;
    const { rows } = batch;
    const slopes = this.predict(batch);
    const loss = applyLoss(problem, slopes, batch.block.labels[0].data, rows) / rows.length;
    for (let j = 0; j < bias; j++) gradients[j] = l2 * weights[j] + l1 * Math.sign(weights[j]);
    gradients.fill(0, bias);
    const { data, width, scale, sparse } = batch.block.inputs[0];
    for (let k = 0; k < rows.length; k++) {
      const start = sparse ? sparse.offsets[rows[k]] : rows[k] * width;
      const end = sparse ? sparse.offsets[rows[k] + 1] : start + width;
      for (let output = 0; output < outputs; output++) {
        const slope = slopes[k * outputs + output] / rows.length;
        if (problem.intercept) gradients[bias + output] += slope;
        for (let at = start; at < end; at++) {
          gradients[(sparse ? sparse.indices[at] : at - start) * outputs + output] += slope * scale * data[at];
        }
      }
    }
    return loss + penaltyOf(problem, weights, 0, bias);
  }

  applyGradients(step: number): void {
    this.learner().optimizer.apply(this.weights, this.gradients, step);
  }

  forward(batch: Rows): { outputs: Float32Array[]; loss: number } {
    const z = this.predict(batch);
    const outputs = [new Float32Array(z)];
    const labels = batch.block.labels.at(0)?.data;
    return { outputs, loss: labels ? applyLoss(this.problem, z, labels, batch.rows) / batch.rows.length : NaN };
  }

  dispose(): void {}

  private learner(): NonNullable<LocalLinearModel['learning']> {
    return (this.learning ??= {
      gradients: new Float32Array(this.weights.length),
      optimizer: new Optimizer(this.options, this.layout, this.updates),
    });
  }

  /** z[row, output]. */
  private predict({ block, rows }: Rows): Float64Array {
    const { weights, bias } = this;
    const { outputs, intercept } = this.problem;
    const { data, width, scale, sparse } = block.inputs[0];
    const z = new Float64Array(rows.length * outputs);
    for (let k = 0; k < rows.length; k++) {
      const start = sparse ? sparse.offsets[rows[k]] : rows[k] * width;
      const end = sparse ? sparse.offsets[rows[k] + 1] : start + width;
      for (let output = 0; output < outputs; output++) {
        let sum = 0;
        for (let at = start; at < end; at++) {
          sum += data[at] * weights[(sparse ? sparse.indices[at] : at - start) * outputs + output];
        }
        z[k * outputs + output] = sum * scale + (intercept ? weights[bias + output] : 0);
      }
    }
    return z;
  }
}

/** Builds a linear model in this thread. */
export async function createLocalLinear(problem: Problem, optimizer: OptimizerOptions): Promise<LocalModel> {
  await loadKernels(problem.backend);
  return new LocalLinearModel(problem, optimizer, problem.backend === 'native' ? nativeUpdates : portableUpdates);
}
