export { tf } from './compute/index.js';
export { LocalResponseNormalization } from './layers/local-response-normalization.js';
export type { DataDescription, Task } from './data/description.js';
export {
  normalise,
  type Example,
  type Features,
  type Input,
  type Label,
  type ScaledValues,
  type SparseRow,
  type Values,
} from './data/example.js';
