import { ShoalError } from 'shoal';
import type { Problem } from '../problem.js';

/** What a worker's coordinates are: the dual variables of its rows, or the weights of its columns. */
export type Orientation = 'rows' | 'columns';

/** Whether a residual, which has a number for each row, is too long to send every round. */
export function isTall({ features }: Problem, rows: number): boolean {
  return rows > Math.max(1e6, features);
}

/** Why coordinate descent cannot solve a problem, and what can. */
function obstacleTo({ loss, l1, l2, outputs }: Problem, by: Orientation | undefined): string | undefined {
  const other = loss === 'hinge' ? 'sgd' : 'gd';
  if (typeof loss !== 'string') return 'has no step for a loss of your own. Use gd';
  if (l1 + l2 === 0) return `needs a lambda above 0, without which there is no duality gap. Use ${other}`;
  if (loss === 'squared') {
    return by === 'rows' && l1 > 0 ? 'by rows takes an L2 penalty only. Run it by columns' : undefined;
  }
  if (l1 > 0) return `takes an L1 penalty with the squared loss only. Use ${other}`;
  if (loss === 'logistic' && outputs > 1) return `does logistic regression for two classes, not ${outputs}. Use gd`;
  return by === 'columns' ? 'by columns takes the squared loss only. Run it by rows' : undefined;
}

/** The orientation that was asked for or else suits, or a refusal that names what would work. */
export function orient(strategy: string, problem: Problem, rows: number, by: Orientation | undefined): Orientation {
  const obstacle = obstacleTo(problem, by);
  if (obstacle) throw new ShoalError('INVALID_ARGUMENT', `The ${strategy} strategy ${obstacle}.`);
  return by ?? (problem.loss === 'squared' && (problem.l1 > 0 || !isTall(problem, rows)) ? 'columns' : 'rows');
}
