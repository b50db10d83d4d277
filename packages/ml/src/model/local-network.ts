import { createReplica } from '../compute/index.js';
import type { Batch, ReplicaOptions } from '../compute/replica.js';
import { densify, range, selectRows, type Rows } from '../rows/block.js';
import type { LocalModel } from './architecture.js';
import { labelCountOf, sizeOf, type Signature } from './signature.js';

function withSeparateLabels(batch: Rows, outputs: number): Rows {
  if (outputs === 1 || batch.block.labels.length !== 1) return batch;
  const block = selectRows(batch.block, batch.rows);
  const [{ data, scale }] = block.labels;
  block.labels = Array.from({ length: outputs }, (_, output) => ({
    data: data.filter((_value, i) => i % outputs === output),
    width: 1,
    scale,
  }));
  return { block, rows: range(0, block.size) };
}

/** A batch with one label column for each output. See `labelsPerOutput`. */
export function withLabelPerOutput(batch: Rows, signature: Signature): Rows {
  const count = labelCountOf(signature);
  const { block, rows } = withSeparateLabels(batch, count);
  if (!signature.labelIndexes || block.labels.length !== count) return { block, rows };
  return { block: { ...block, labels: signature.labelIndexes.map((index) => block.labels[index]) }, rows };
}

function denseBatch(batch: Rows, signature: Signature): Batch {
  const { block, rows } = withLabelPerOutput(batch, signature);
  if (!block.inputs.some((input) => input.sparse)) return { inputs: block.inputs, labels: block.labels, rows };
  const { inputs, labels, size } = selectRows(block, rows);
  return {
    inputs: inputs.map((input, i) => densify(input, sizeOf(signature.inputs[i]))),
    labels,
    rows: range(0, size),
  };
}

/** Builds a network in this thread. */
export async function createLocalNetwork(options: ReplicaOptions, signature: Signature): Promise<LocalModel> {
  const replica = await createReplica(options);
  return {
    layout: replica.layout,
    weights: replica.weights,
    get optimizerState() {
      return replica.optimizerState;
    },
    get gradients() {
      return replica.gradients;
    },
    computeGradients: (batch, seed) => replica.computeGradients(denseBatch(batch, signature), seed),
    applyGradients: (step) => replica.applyGradients(step),
    forward: (batch) => replica.forward(denseBatch(batch, signature)),
    dispose: () => replica.dispose(),
  };
}
