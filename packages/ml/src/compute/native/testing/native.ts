import { RandomStream } from '../../model/random.js';
import { loadAddon } from '../addon/addon.js';

export const { instructionSets } = await loadAddon();

/** Makes this thread's kernels those of one instruction set. */
export async function useInstructionSet(name) {
  process.env.SHOAL_INSTRUCTION_SET = name;
  await loadAddon();
  delete process.env.SHOAL_INSTRUCTION_SET;
}

/** Numbers between -1 and 1. */
export function randomFloats(count, seed) {
  const random = new RandomStream(seed, 0);
  return new Float32Array(count).map(() => 2 * random.next() - 1);
}

/** The largest difference, as a share of the largest expected magnitude. NaNs and infinities must match exactly. */
export function relativeError(actual, expected) {
  if (actual.length !== expected.length) return Infinity;
  let [difference, largest] = [0, 1e-30];
  for (let i = 0; i < actual.length; i++) {
    if (Number.isFinite(expected[i])) largest = Math.max(largest, Math.abs(expected[i]));
    if (!Object.is(actual[i], expected[i])) difference = Math.max(difference, Math.abs(actual[i] - expected[i]));
  }
  return Number.isNaN(difference) ? Infinity : difference / largest;
}
