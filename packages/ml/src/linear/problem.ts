import { ShoalError } from 'shoal';
import type { Architecture } from '../model/architecture.js';
import type { LinearBackend } from './kernels/load.js';
import type { AnyLoss } from './losses.js';

/**
 * Minimise (1/n) Σ loss(xᵢ·w + b, yᵢ) + l1 ‖w‖₁ + l2/2 ‖w‖². Solvers keep a model in float64 as [outputs, features + 1]:
 * each output's weights, then its intercept.
 */
export interface Problem {
  loss: AnyLoss;
  l1: number;
  l2: number;
  intercept: boolean;
  features: number;
  /** One, or one for each of three or more classes. */
  outputs: number;
  backend: LinearBackend;
}

/** The architecture of a linear model. */
export interface LinearArchitecture extends Architecture {
  readonly problem: Problem;
  /** The rows of each worker in one step, if the user chose. */
  readonly batchSize: number | undefined;
}

/** Refuses a model that is not linear. */
export function asLinear(architecture: Architecture, strategy: string): LinearArchitecture {
  if ('problem' in architecture) return architecture as LinearArchitecture;
  const advice = 'For a network, use periodic, dynamic, synchronous or hogwild.';
  throw new ShoalError('INVALID_ARGUMENT', `The ${strategy} strategy trains linear models only. ${advice}`);
}

/** Whether labels are numbers to be predicted, and not classes. */
export function isRegression(loss: AnyLoss): boolean {
  return typeof loss === 'string' ? loss === 'squared' : !loss.classifies;
}

/** The penalty of the numbers from `start` up to `end`. */
export function penaltyOf({ l1, l2 }: Problem, weights: ArrayLike<number>, start = 0, end = weights.length): number {
  let [absolute, square] = [0, 0];
  for (let j = start; j < end; j++) {
    absolute += Math.abs(weights[j]);
    square += weights[j] * weights[j];
  }
  return l1 * absolute + (l2 / 2) * square;
}

/** The penalty of a solver's model, whose intercepts are free. */
export function modelPenalty(problem: Problem, model: Float64Array): number {
  const { features } = problem;
  let sum = 0;
  for (let start = 0; start < model.length; start += features + 1) {
    sum += penaltyOf(problem, model, start, start + features);
  }
  return sum;
}

/** A solver's model as the weights of a dense layer: the kernel [features, outputs], then the bias if there is one. */
export function toWeights({ features, outputs, intercept }: Problem, model: Float64Array): Float32Array {
  const rows = features + Number(intercept);
  if (outputs === 1) return new Float32Array(model.subarray(0, rows));
  const weights = new Float32Array(rows * outputs);
  for (let output = 0; output < outputs; output++) {
    for (let j = 0; j < rows; j++) weights[j * outputs + output] = model[output * (features + 1) + j];
  }
  return weights;
}

/** Sums over the labels of a regression. For a classifier they are those of ±1 with a mean of 0. */
export interface LabelMoments {
  mean: number;
  meanSquare: number;
}

/**
 * The size of a typical label, about the mean if there is an intercept. Tolerances are relative to it, so that they
 * mean the same in any unit. Labels that are all alike have a spread of rounding error only, hence the floor.
 */
export function labelScale({ loss, intercept }: Problem, { mean, meanSquare }: LabelMoments): number {
  if (!isRegression(loss)) return 1;
  return Math.sqrt(Math.max(meanSquare - (intercept ? mean * mean : 0), 1e-14 * meanSquare)) || 1;
}
