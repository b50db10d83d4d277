import * as tf from '@tensorflow/tfjs-core';
import { checkBatch, gatherRows } from './batch.js';
import { type Feed, Objective } from './model/objective.js';
import { seedHalves, withSeededRandom } from './model/random.js';
import { getWeights, layoutOf, sizeOf, viewOf } from './model/weights.js';
import { Optimizer } from './optimizer/optimizer.js';
import { portableUpdates, type UpdateKernels } from './optimizer/update.js';
import type { Batch, Column, Replica, ReplicaOptions, WeightEntry } from './replica.js';

/** A replica that runs its model operation by operation, on the TensorFlow.js back end that is current when it is made. */
export class EagerReplica implements Replica {
  readonly layout: readonly WeightEntry[];
  readonly weights: Float32Array;
  readonly gradients: Float32Array;
  readonly optimizerState: Float32Array;
  protected objective: Objective;
  private readonly optimizer: Optimizer;
  private readonly backend = tf.getBackend();
  private disposed = false;

  constructor(options: ReplicaOptions, updates: UpdateKernels = portableUpdates) {
    this.objective = new Objective(options);
    this.layout = layoutOf(this.objective.model);
    const { zeros = (length) => new Float32Array(length) } = updates;
    this.weights = getWeights(this.objective.model, zeros(sizeOf(this.layout)));
    this.gradients = zeros(this.weights.length);
    this.optimizer = new Optimizer(options.optimizer, this.layout, updates);
    this.optimizerState = this.optimizer.state;
  }

  computeGradients(batch: Batch, seed: number): number {
    return this.scoped(() => {
      const feed = this.feedOf(batch);
      const { loss, gradients, updates } = withSeededRandom(seed, () =>
        this.objective.differentiate(feed, tf.tensor1d(seedHalves(seed))),
      );
      this.layout.forEach((entry, i) => {
        if (gradients[i]) this.gradients.set(gradients[i].dataSync(), entry.offset);
        else viewOf(this.gradients, entry).fill(0);
      });
      const value = loss.dataSync()[0];
      this.layout.forEach((entry, i) => updates[i] && this.weights.set(updates[i].dataSync(), entry.offset));
      return value;
    });
  }

  applyGradients(step: number): void {
    this.optimizer.apply(this.weights, this.gradients, step);
    for (const parameter of this.objective.parameters) {
      const { constraint } = parameter.variable;
      if (!constraint || !parameter.trainable) continue;
      const view = viewOf(this.weights, parameter);
      this.scoped(() => view.set(constraint.apply(tf.tensor(view, [...parameter.shape])).dataSync()));
    }
  }

  forward(batch: Batch): { outputs: Float32Array[]; loss: number } {
    return this.scoped(() => {
      const { outputs, loss } = withSeededRandom(0, () => this.objective.infer(this.feedOf(batch)));
      return {
        outputs: outputs.map((output) => new Float32Array(output.dataSync())),
        loss: loss?.dataSync()[0] ?? NaN,
      };
    });
  }

  dispose(): void {
    if (!this.disposed) this.objective.dispose();
    this.disposed = true;
  }

  /** Runs `work` on this replica's back end, and disposes of every tensor that it makes. */
  protected scoped<T>(work: () => T): T {
    // Switching to a back end that has been used before takes effect at once.
    if (tf.getBackend() !== this.backend) void tf.setBackend(this.backend);
    tf.engine().startScope();
    try {
      return work();
    } finally {
      tf.engine().endScope();
    }
  }

  private feedOf(batch: Batch): Feed {
    checkBatch(batch);
    const tensorOf = (column: Column): tf.Tensor =>
      tf.tensor(gatherRows(column, batch.rows), [batch.rows.length, column.width]);
    return {
      weights: this.layout.map((entry) => tf.tensor(viewOf(this.weights, entry), [...entry.shape])),
      inputs: batch.inputs.map(tensorOf),
      labels: batch.labels.map(tensorOf),
    };
  }
}
