import { ShoalError } from 'shoal';
import { emptyTally, metricsOf, tallyBatch, type Metrics } from '../metrics/metrics.js';
import type { LocalModel } from '../model/architecture.js';
import { withLabelPerOutput } from '../model/local-network.js';
import { networkFamily, networkRules, type NetworkOptions } from '../model/network.js';
import { checkFit, type Signature } from '../model/signature.js';
import type { WorkerSnapshot } from '../strategies/worker.js';
import { checkOptions, rules } from '../check-options.js';
import { deriveSeed } from '../random.js';
import { BatchOrder } from '../rows/batch-order.js';
import { concatBlocks, range, type Block } from '../rows/block.js';
import { packExamples, type Examples } from '../rows/pack.js';
import { NO_DATA, summariseBlocks } from '../rows/summary.js';
import { checkSameLayout, WeightCollection } from './weight-collection.js';

/** The settings of a `Net`. */
export interface NetOptions extends NetworkOptions {
  loss: NonNullable<NetworkOptions['loss']>;
  /** The default is 32. */
  batchSize?: number;
  /** Decides the first weights, the order of the rows and dropout. The default is 1. */
  seed?: number;
  /** Gives nets with the same seed different orders and dropout. The default is 0. */
  worker?: number;
  /** Take the rows in a new order each epoch. The default is true. */
  shuffle?: boolean;
}

/** One copy of a network with its own data, in the thread that made it: SparkNet's handle, for loops of your own. */
export class Net {
  private step = 0;
  private training: { block: Block; order: BatchOrder } | undefined;
  private validation: Block | undefined;

  private constructor(
    private readonly model: LocalModel,
    private readonly signature: Signature,
    private readonly settings: Required<Pick<NetOptions, 'batchSize' | 'seed' | 'worker' | 'shuffle'>>,
  ) {}

  static async create(options: NetOptions): Promise<Net> {
    const own = { batchSize: rules.positiveCount, seed: rules.integer, worker: rules.count, shuffle: rules.boolean };
    checkOptions('Net.create', options, { ...networkRules, ...own }, 'model', 'loss');
    const { batchSize = 32, seed = 1, worker = 0, shuffle = true } = options;
    const architecture = (await networkFamily(options)).architectureFor(NO_DATA);
    const model = await architecture.createLocal();
    model.weights.set(await architecture.initialWeights(seed));
    return new Net(model, architecture.signature, { batchSize, seed, worker, shuffle });
  }

  /** Copies the rows that `train` cycles through. */
  setTrainingData(examples: Iterable<Examples>): this {
    const { batchSize, seed, worker, shuffle } = this.settings;
    const block = this.pack(examples, 'training');
    const schedule = { workers: 1, batchSize, stepsPerEpoch: Math.ceil(block.size / batchSize), shuffle };
    this.training = { block, order: new BatchOrder({ ...schedule, seed: deriveSeed(seed, worker) }, 0, block.size) };
    return this;
  }

  /** Copies the rows that `test` scores. */
  setValidationData(examples: Iterable<Examples>): this {
    this.validation = this.pack(examples, 'validation');
    return this;
  }

  /** Takes the next steps, and returns their mean loss. */
  train(steps: number): number {
    checkOptions('Net.train', { steps }, { steps: rules.positiveCount }, 'steps');
    if (!this.training) throw new ShoalError('INVALID_ARGUMENT', 'Call setTrainingData before train.');
    const { block, order } = this.training;
    let sum = 0;
    for (const end = this.step + steps; this.step < end; this.step++) {
      const seed = deriveSeed(this.settings.seed, 5, this.settings.worker, this.step);
      const loss = this.model.computeGradients({ block, rows: order.rowsAt(this.step) }, seed);
      if (!Number.isFinite(loss)) throw new ShoalError('DIVERGED', `The loss of step ${this.step} is ${loss}.`);
      this.model.applyGradients(this.step);
      sum += loss;
    }
    return sum / steps;
  }

  /** Scores the first `steps` batches of the validation data, or all of it. */
  test(steps = Infinity): Metrics {
    const { validation: block, signature } = this;
    if (!block) throw new ShoalError('INVALID_ARGUMENT', 'Call setValidationData before test.');
    const { batchSize } = this.settings;
    const tally = emptyTally(signature, 5);
    for (let start = 0; start < Math.min(block.size, steps * batchSize); start += batchSize) {
      const rows = range(start, Math.min(block.size, start + batchSize));
      const batch = withLabelPerOutput({ block, rows }, signature);
      tallyBatch(tally, signature, batch, this.model.forward(batch));
    }
    return metricsOf(tally);
  }

  /** A copy of the weights. */
  getWeights(): WeightCollection {
    return new WeightCollection(this.model.layout, this.model.weights.slice());
  }

  /** Copies weights in. The optimizer's state and the step count stay. */
  setWeights(weights: WeightCollection): void {
    checkSameLayout(this.model.layout, weights.layout);
    this.model.weights.set(weights.values);
  }

  /** All that training has changed, for the `save` of resident state. */
  save(): Required<WorkerSnapshot> {
    return { step: this.step, weights: this.model.weights.slice(), optimizerState: this.model.optimizerState.slice() };
  }

  /** Returns to what `save` gave. */
  restore({ step, weights, optimizerState }: Required<WorkerSnapshot>): void {
    this.step = step;
    this.model.weights.set(weights);
    this.model.optimizerState.set(optimizerState);
  }

  /** Frees the model's tensors. */
  dispose(): void {
    this.model.dispose();
  }

  private pack(examples: Iterable<Examples>, role: string): Block {
    const block = concatBlocks([...packExamples(this.settings.worker, examples)]);
    if (block.size === 0) throw new ShoalError('BAD_INPUT', `The ${role} data of the net is empty.`);
    checkFit(this.signature, summariseBlocks([block], this.signature.ignoreLabel), role);
    return block;
  }
}
