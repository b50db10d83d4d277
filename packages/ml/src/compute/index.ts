export * as tf from './tf.js';
export { createReplica, useBackend } from './backends.js';
export { getWeights, initialWeights, layoutOf, setWeights } from './model/weights.js';
export { endsIn } from './model/outputs.js';
export { checkOptimizer } from './optimizer/optimizer.js';
export type * from './replica.js';
