import type { DataSummary } from '../rows/summary.js';
import type { Strategy } from '../training/strategy.js';
import { cocoa } from './cocoa.js';
import { isTall } from './coordinates/orientation.js';
import { gd } from './gd.js';
import type { Problem } from './problem.js';
import { sgd } from './sgd.js';

/** The strategy that suits a problem. */
export function chooseStrategy(problem: Problem, { size }: DataSummary, tolerance: number | undefined): Strategy {
  const { loss, l1, l2 } = problem;
  if (loss === 'hinge') return l1 === 0 && l2 > 0 ? cocoa({ tolerance }) : sgd();
  return loss === 'squared' && l1 + l2 > 0 && !isTall(problem, size) ? cocoa({ tolerance }) : gd({ tolerance });
}
