import { readFileSync } from 'node:fs';
import type { OptimizerOptions } from '../../packages/ml/dist/compute/index.js';
import type { ColumnSpec } from './seeded.js';

/** A layer by its name in tf.layers, with its settings. It reads the values `from`, or else the one before it. */
export interface LayerSpec {
  type: string;
  from?: number[];
  [setting: string]: unknown;
}

/** What training a case gives. Arrays are sketched, and named by their layer and their position in it. */
export interface Outcome {
  /** Of each step, and then of inference on the first batch. */
  losses: number[];
  /** Of the first step. */
  gradients: Record<string, number[]>;
  /** How far all the steps moved the weights. */
  changes: Record<string, number[]>;
  /** Of that inference. */
  outputs: Record<string, number[]>;
}

export interface Observation extends Outcome {
  /** The norm of each array at the start. */
  norms: Record<string, number>;
}

export interface Case {
  name: string;
  inputs: ColumnSpec[];
  labels: ColumnSpec[];
  layers: LayerSpec[];
  outputs?: number[];
  loss: string | string[];
  lossWeights?: number[];
  ignoreLabel?: number;
  optimizer: OptimizerOptions;
  /** The rows of each step. */
  batches: number[][];
  expected: Outcome;
}

/** What pytorch/generate.py wrote. */
export const { cases } = JSON.parse(
  readFileSync(new URL('../fixtures/conformance/pytorch.json', import.meta.url), 'utf8'),
) as { cases: Case[] };
