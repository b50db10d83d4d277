import { inspect } from 'node:util';
import { formatBytes } from './sizes.js';
import { ShoalError } from './errors.js';

export function resultTooLarge(maxBytes: number): ShoalError {
  return new ShoalError(
    'LIMIT_EXCEEDED',
    `The result is larger than maxResultSize (${formatBytes(maxBytes)}). ` +
      'Read it piece by piece with `for await (const row of dataset)`, save it to files, or raise the limit.',
  );
}

/** Refuses an argument, unless `isValid`. */
export function requireThat(isValid: boolean, name: string, expected: string, value: unknown): asserts isValid {
  if (isValid) return;
  const shown = inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 10, breakLength: Infinity });
  throw new ShoalError('INVALID_ARGUMENT', `${name} must be ${expected}, but is ${shown}.`);
}

export function requireCount(value: number, name: string, least = 1): number {
  requireThat(Number.isSafeInteger(value) && value >= least, name, `a whole number of at least ${least}`, value);
  return value;
}
