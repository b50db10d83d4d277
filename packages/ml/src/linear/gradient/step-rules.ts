// The driver's side of gradient descent: from the gradient at one model to the next model to try.
import { ShoalError } from 'shoal';
import { modelPenalty, type Problem } from '../problem.js';
import { dot } from '../vectors.js';
import type { Geometry } from './geometry.js';
import type { GradientSum } from './gradients.js';

/** A model, with what the workers found there. The loss and its gradient are means. */
export interface Point {
  model: Float64Array;
  gradient: Float64Array;
  loss: number;
  objective: number;
  gradientNorm: number;
}

/** A descent between two rounds, as plain data for a checkpoint. */
export interface Descent {
  rounds: number;
  /** The model to try next. */
  model: Float64Array;
  /** The length of the step that led to it. */
  size: number;
  /** The point that the step began at, and the objectives of the last few such points. */
  base?: Point;
  recent: number[];
  /** For steps that fall: the farthest that the model has been from 0, and the sum of the squared gradient norms. */
  reach: number;
  squares: number;
}

/** Changes a descent, given what was found at its `model`. It replaces arrays and never writes to them. */
export type StepRule = (descent: Descent, found: Point, geometry: Geometry) => void;

/** The descent before its first round. */
export function startDescent({ features, outputs }: Problem): Descent {
  return { rounds: 0, model: new Float64Array(outputs * (features + 1)), size: 1, recent: [], reach: 0, squares: 0 };
}

/** Turns the workers' sums into a point. */
export function pointOf(problem: Problem, geometry: Geometry, model: Float64Array, sum: GradientSum): Point {
  const { gradient } = sum;
  const share = 1 / Math.max(1, sum.rows);
  for (let j = 0; j < gradient.length; j++) gradient[j] *= share;
  const loss = sum.loss * share;
  const objective = loss + modelPenalty(problem, model);
  return { model, gradient, loss, objective, gradientNorm: geometry.slope(model, gradient) / geometry.scale };
}

function checkFinite({ loss, gradientNorm }: Point): void {
  // Beyond this, the weights are about to leave the range of float32.
  if (!(Math.abs(loss) < 1e76)) throw new ShoalError('DIVERGED', `the loss is ${loss}.`);
  if (!Number.isFinite(gradientNorm)) throw new ShoalError('DIVERGED', 'the gradient is not finite.');
}

/** Steps of a given length, which may depend on the round, counted from 1. */
export function givenSteps(sizeAt: (round: number) => number): StepRule {
  return (descent, found, geometry) => {
    checkFinite(found);
    descent.base = found;
    descent.size = sizeAt(descent.rounds);
    descent.model = geometry.step(found.model, found.gradient, descent.size);
  };
}

/** Spectral steps only work if the objective may rise for a while. */
const RECENT_POINTS = 20;

/**
 * Each step is the inverse of the curvature along the last (Barzilai and Borwein, 1988). One that ends above all the
 * recent objectives is tried again at a quarter of its length.
 */
export const spectralSteps: StepRule = (descent, found, geometry) => {
  const { base, recent } = descent;
  if (!base) checkFinite(found);
  if (base && !(found.objective < Math.max(...recent) && Number.isFinite(found.gradientNorm))) {
    descent.size /= 4;
    descent.model = geometry.step(base.model, base.gradient, descent.size);
    return;
  }
  if (base) {
    const step = found.model.map((weight, j) => weight - base.model[j]);
    const curvature =
      (dot(step, found.gradient) - dot(step, base.gradient)) / geometry.distance2(found.model, base.model);
    descent.size = Math.min(1e12, curvature > 0 ? 1 / curvature : 4 * descent.size);
  }
  descent.base = found;
  descent.recent = [...recent.slice(1 - RECENT_POINTS), found.objective];
  descent.model = geometry.step(found.model, found.gradient, descent.size);
};

/**
 * For gradients that are noisy or jump: the farthest distance so far, over the root of the summed squared gradients
 * (Ivgi, Hinder and Carmon, 2023). Once the model has arrived, that falls as 1/√round.
 */
export const fallingSteps: StepRule = (descent, found, geometry) => {
  checkFinite(found);
  const distance = Math.sqrt(geometry.distance2(found.model, new Float64Array(found.model.length)));
  descent.base = found;
  descent.reach = Math.max(descent.reach, distance, 0.1 * geometry.scale);
  descent.squares += (found.gradientNorm * geometry.scale) ** 2;
  descent.size = descent.squares > 0 ? descent.reach / Math.sqrt(descent.squares) : 1;
  descent.model = geometry.step(found.model, found.gradient, descent.size);
};
