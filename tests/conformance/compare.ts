import type { Observation, Outcome } from './cases.js';

/**
 * Errors as a share of a loss, or of an array's norm. PyTorch worked in float64, so they are all ours: float32 rounds
 * to 6e-8, and sums of hundreds of terms, Winograd's transforms and up to ten steps multiply that.
 */
const TOLERANCE = 1e-4;

/** However small a change is, it has the rounding error of the weights themselves, once for each step. */
const WEIGHT_ROUNDING = 5e-7;

/** Where an outcome is further from the expected one than rounding explains. */
export function differences(actual: Observation, expected: Outcome): string[] {
  const found: string[] = [];
  const check = (what: string, given: number[] | undefined, wanted: number[], allowed: number): void => {
    if (
      given?.length !== wanted.length ||
      wanted.some((value, i) => !(Math.abs((given[i] ?? NaN) - value) <= allowed))
    ) {
      found.push(`${what}: expected ${wanted.join(', ')}, but got ${given?.join(', ')}`);
    }
  };
  expected.losses.forEach((loss, step) => check(`loss ${step}`, [actual.losses[step]], [loss], TOLERANCE * loss));
  for (const part of ['gradients', 'changes', 'outputs'] as const) {
    for (const key of new Set([...Object.keys(expected[part]), ...Object.keys(actual[part])])) {
      const wanted = expected[part][key] ?? [];
      const floor = part === 'changes' && wanted[0] > 0 ? WEIGHT_ROUNDING * actual.norms[key] : 0;
      check(`${part} of ${key}`, actual[part][key], wanted, TOLERANCE * wanted[0] + floor);
    }
  }
  return found;
}
