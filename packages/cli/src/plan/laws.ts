import { ShoalError } from 'shoal';

/** A speed-up that was measured. */
export interface Point {
  workers: number;
  speedUp: number;
}

/** Gunther's Universal Scalability Law: speed-up(K) = γK / (1 + α(K − 1) + βK(K − 1)). With β = 0 it is Amdahl's. */
export interface Law {
  /** The serial share of the work. */
  alpha: number;
  /** The cost of each pair of workers. */
  beta: number;
  gamma: number;
  /** Of the speed-ups that it was fitted to. */
  rmsError: number;
}

/** What a law predicts. */
export function speedUpOf({ alpha, beta, gamma }: Omit<Law, 'rmsError'>, workers: number): number {
  return (gamma * workers) / (1 + alpha * (workers - 1) + beta * workers * (workers - 1));
}

/** The law with the least squared error for given α and β. It is linear in γ, which so has a closed form. */
function lawWith(points: readonly Point[], alpha: number, beta: number, fixedGamma?: number): Law {
  const sum = (term: (shape: number, speedUp: number) => number): number =>
    points.reduce((all, { workers, speedUp }) => all + term(speedUpOf({ alpha, beta, gamma: 1 }, workers), speedUp), 0);
  const gamma = fixedGamma ?? sum((shape, speedUp) => shape * speedUp) / sum((shape) => shape * shape);
  const rmsError = Math.sqrt(sum((shape, speedUp) => (gamma * shape - speedUp) ** 2) / points.length);
  return { alpha, beta, gamma, rmsError };
}

/** The best law over a parameter from 0 to 1, on a grid that is densest near 0 and closes in on its best point. */
function best(lawAt: (parameter: number) => Law): Law {
  const CELLS = 20;
  let [low, high, found] = [0, 1, lawAt(0)];
  for (let zoom = 0; zoom < 7; zoom++) {
    const cell = (high - low) / CELLS;
    const laws = Array.from({ length: CELLS + 1 }, (_, i) => lawAt((low + i * cell) ** 4));
    const at = laws.reduce((least, law, i) => (law.rmsError < laws[least].rmsError ? i : least), 0);
    [low, high, found] = [Math.max(0, low + (at - 1) * cell), Math.min(1, low + (at + 1) * cell), laws[at]];
  }
  return found;
}

/** Fits both laws by least squares. Amdahl's has γ = 1 if the speed-ups are over a measured single worker. */
export function fitLaws(points: readonly Point[]): { amdahl: Law; usl: Law } {
  if (new Set(points.map(({ workers }) => workers)).size < 3) {
    throw new ShoalError('INVALID_ARGUMENT', 'A fit needs times for at least three different numbers of workers.');
  }
  const gamma = points.some(({ workers }) => workers === 1) ? 1 : undefined;
  return {
    amdahl: best((alpha) => lawWith(points, alpha, 0, gamma)),
    usl: best((alpha) => best((beta) => lawWith(points, alpha, beta))),
  };
}
