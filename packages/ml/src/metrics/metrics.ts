import type { Signature } from '../model/signature.js';
import type { Rows } from '../rows/block.js';
import {
  addOutputTally,
  emptyOutputTally,
  outputMetricsOf,
  tallyOutput,
  type OutputMetrics,
  type OutputTally,
} from './output-tally.js';

/** A model's scores on a dataset. With several outputs, all but `loss` are the first's. */
export interface Metrics extends OutputMetrics {
  examples: number;
  /** The mean loss, without regularizers. */
  loss: number;
  /** For a linear model, the mean loss plus its penalty. */
  objective?: number;
  /** How far training left a linear model from the optimum, by the measure of `cocoa` and `scd`, or that of `gd`. */
  gap?: number;
  gradientNorm?: number;
  /** For a model with several outputs, the scores of each. */
  outputs?: OutputMetrics[];
}

/** Counts that add up across partitions, from which the metrics follow. */
export interface Tally {
  examples: number;
  lossSum: number;
  lossWeight: number;
  outputs: OutputTally[];
}

/** The tally of no examples. */
export function emptyTally({ outputs }: Signature, topK: number): Tally {
  return { examples: 0, lossSum: 0, lossWeight: 0, outputs: outputs.map((output) => emptyOutputTally(output, topK)) };
}

/** Counts what a model gave for one batch. */
export function tallyBatch(
  tally: Tally,
  { ignoreLabel }: Signature,
  { block, rows }: Rows,
  { outputs, loss }: { outputs: Float32Array[]; loss: number },
): void {
  const before = tally.outputs[0].labels;
  outputs.forEach((values, i) => tallyOutput(tally.outputs[i], values, block.labels[i], rows, ignoreLabel));
  // The loss is a mean over the labels that count, of which batches of the same size can have more or fewer.
  const weight = outputs.length === 1 ? tally.outputs[0].labels - before : rows.length;
  tally.examples += rows.length;
  tally.lossSum += loss * weight;
  tally.lossWeight += weight;
}

/** Adds `other`'s counts to `tally`, and returns that. */
export function addTallies(tally: Tally, other: Tally): Tally {
  tally.examples += other.examples;
  tally.lossSum += other.lossSum;
  tally.lossWeight += other.lossWeight;
  tally.outputs.forEach((output, i) => addOutputTally(output, other.outputs[i]));
  return tally;
}

/** The metrics that a tally amounts to. */
export function metricsOf({ examples, lossSum, lossWeight, outputs }: Tally): Metrics {
  const each = outputs.map(outputMetricsOf);
  return { examples, loss: lossSum / Math.max(1, lossWeight), ...each[0], ...(each.length > 1 && { outputs: each }) };
}
