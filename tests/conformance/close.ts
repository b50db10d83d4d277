import assert from 'node:assert/strict';

/** Asserts that no element is further from the expected one than `tolerance` times the largest that is expected. */
export function assertClose(
  actual: ArrayLike<number>,
  expected: ArrayLike<number>,
  tolerance: number,
  what = '',
): void {
  assert.equal(actual.length, expected.length, `${what} has the wrong length`);
  const allowed = tolerance * Array.from(expected).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const wrong = Array.from(expected).findIndex((value, i) => !(Math.abs(actual[i] - value) <= allowed));
  assert.ok(wrong < 0, `${what}[${wrong}] is ${actual[wrong]}, but should be ${expected[wrong]}`);
}

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}
