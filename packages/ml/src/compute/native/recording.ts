import * as tf from '@tensorflow/tfjs-core';
import type { Feed, Objective } from '../model/objective.js';
import { seedHalves } from '../model/random.js';
import type { Batch, Column } from '../replica.js';
import type { NativeBackend } from './backend.js';
import { FUSIONS } from './fusion/fusions.js';
import { apply, type Block, kernelCall, scalar, type Value, variable } from './graph/graph.js';
import { optimize } from './graph/optimize.js';
import { type Place, Program, type Result } from './graph/program.js';
import { broadcast } from './operations/copy.js';

const LOAD_ROWS = kernelCall('loadRows');

/** The arrays that a recording is replayed on. The batch's columns follow them. */
const [WEIGHTS, GRADIENTS, EXCHANGE, ROWS, COLUMNS] = [0, 1, 2, 3, 4];

/** The places in the array that carries small things in and results out. */
const [SEED, LOSS, OUTPUTS] = [0, 2, 16];

/** A pass over batches of one size, recorded as a program. All that varies between steps is an input of it. */
export class Recording {
  /** Overwritten by each replay. A training pass has none. */
  readonly outputs: Float32Array[];
  private readonly program: Program;
  private readonly exchange: Float32Array;
  private readonly backend = tf.backend() as NativeBackend;
  private readonly given = new Map<Block, Place>();

  /** Call it on the native back end, inside `tf.tidy`. */
  constructor(objective: Objective, batch: Batch, training: boolean) {
    const feed = this.feedOf(objective, batch);
    const results = training ? this.recordTraining(objective, feed) : this.recordInference(objective, feed);
    optimize(
      results.map(({ value }) => value),
      FUSIONS,
    );
    this.program = new Program(results, this.given);

    const outputs = results.filter(({ place }) => place.array === EXCHANGE && place.offset >= OUTPUTS);
    this.exchange = new Float32Array(outputs.reduce((sum, { value }) => sum + value.size, OUTPUTS));
    this.outputs = outputs.map(({ value, place }) => this.exchange.subarray(place.offset, place.offset + value.size));
  }

  /** Runs the pass, and gives its loss. */
  replay(weights: Float32Array, gradients: Float32Array, { inputs, labels, rows }: Batch, seed: number): number {
    this.exchange.set(seedHalves(seed), SEED);
    const arrays = [weights, gradients, this.exchange, rows] as Column['data'][];
    for (const { data } of inputs) arrays.push(data);
    for (const { data } of labels) arrays.push(data);
    this.program.run(arrays);
    return this.exchange[LOSS];
  }

  equals(other: Recording): boolean {
    return this.program.equals(other.program);
  }

  private recordTraining(objective: Objective, feed: Feed): Result[] {
    const seed = this.tensorOf(this.input([2], { array: EXCHANGE, offset: SEED, size: 2 }));
    const { loss, gradients, updates } = objective.differentiate(feed, seed);
    const results: Result[] = [{ value: this.backend.valueOfTensor(loss), place: { array: EXCHANGE, offset: LOSS } }];
    objective.parameters.forEach(({ offset, shape, trainable }, i) => {
      const [gradient, update] = [gradients[i], updates[i]].map(
        (tensor) => tensor && this.backend.valueOfTensor(tensor),
      );
      if (trainable)
        results.push({ value: gradient ?? broadcast(scalar(0), shape), place: { array: GRADIENTS, offset } });
      if (update) results.push({ value: update, place: { array: WEIGHTS, offset }, late: true });
    });
    return results;
  }

  private recordInference(objective: Objective, feed: Feed): Result[] {
    const { outputs, loss } = objective.infer(feed);
    const results = [
      { value: loss ? this.backend.valueOfTensor(loss) : scalar(NaN), place: { array: EXCHANGE, offset: LOSS } },
    ];
    let offset = OUTPUTS;
    for (const output of outputs) {
      results.push({ value: this.backend.valueOfTensor(output), place: { array: EXCHANGE, offset } });
      offset += output.size;
    }
    return results;
  }

  private feedOf({ parameters }: Objective, { inputs, labels, rows: { length } }: Batch): Feed {
    const rows = this.input([length], { array: ROWS, offset: 0 });
    const columns = [...inputs, ...labels].map(({ width, scale }, i) => {
      const column = this.input([], { array: COLUMNS + i, offset: 0 });
      return this.tensorOf(apply(LOAD_ROWS, [length, width, scale], [rows, column], [length, width])[0]);
    });
    return {
      weights: parameters.map(({ shape, offset, size }) =>
        this.tensorOf(this.input(shape, { array: WEIGHTS, offset, size })),
      ),
      inputs: columns.slice(0, inputs.length),
      labels: columns.slice(inputs.length),
    };
  }

  private input(shape: readonly number[], place: Place): Value {
    const value = variable(shape);
    this.given.set(value.block, place);
    return value;
  }

  private tensorOf(value: Value): tf.Tensor {
    return tf.engine().makeTensorFromTensorInfo(this.backend.record(value));
  }
}
