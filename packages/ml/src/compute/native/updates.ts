import { RULES, type UpdateKernels } from '../optimizer/update.js';
import { addon, alignedFloats, runCode } from './addon/addon.js';

/** The optimizer's arithmetic as one fused pass over each range of the weights. */
export const nativeUpdates: UpdateKernels = {
  zeros: alignedFloats,

  sumOfSquares(values) {
    const sum = new Float32Array(1);
    runCode(Float64Array.of(addon().kernels.indexOf('sumOfSquares'), values.length, 0, 0, -1, 1, 0, 1), [values, sum]);
    return sum[0];
  },

  apply(updates, { weights, gradients, state }) {
    const kernel = addon().kernels.indexOf('update');
    const code: number[] = [];
    for (const { rule, offset, size, scale, limit, l2, l1, shrink, rate, gain, momentum, rho, epsilon } of updates) {
      code.push(kernel, RULES.indexOf(rule), size, scale, limit, l2, l1, shrink, rate, gain, momentum, rho, epsilon);
      code.push(0, offset, size, 1, offset, size);
      for (const start of [offset, weights.length + offset]) {
        if (start < state.length) code.push(2, start, size);
        else code.push(-1, 0, 0);
      }
    }
    runCode(new Float64Array(code), [weights, gradients, state]);
  },
};
