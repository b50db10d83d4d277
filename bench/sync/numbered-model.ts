import { useBackend } from '../../packages/ml/dist/compute/index.js';
import type { ModelFamily } from '../../packages/ml/src/model/architecture.js';

/** As many as AlexNet has. */
export const WEIGHTS = 60_965_224;

/** A model whose steps write the numbers that all_reduce.c averages, so that the two answers can be compared. */
export const numberedModel: ModelFamily = {
  family: 'numbered',
  architectureFor: () => ({
    id: 'numbered',
    fingerprint: 'numbered',
    optimizer: 'none',
    backend: 'native',
    signature: { inputs: [[1]], outputs: [{ shape: [1], kind: 'values', scale: 'raw' }] },
    saved: { family: 'numbered' },
    initialWeights: () => new Float32Array(WEIGHTS),
    async createLocal() {
      await useBackend('native');
      const weights = new Float32Array(WEIGHTS);
      let rank = 0;
      return {
        layout: [],
        weights,
        optimizerState: new Float32Array(0),
        gradients: new Float32Array(0),
        computeGradients: ({ block, rows }) => (rank = block.labels[0].data[rows[0]]),
        applyGradients(step) {
          for (let i = 0; i < weights.length; i++) weights[i] = ((i + step) % 1024) + rank;
        },
        forward: ({ rows }) => ({ outputs: [new Float32Array(rows.length)], loss: 0 }),
        dispose() {},
      };
    },
    toTfjs() {
      throw new Error('This model has no layers.');
    },
  }),
};
