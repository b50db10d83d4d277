export { tf } from './compute/index.js';
export { LocalResponseNormalization } from './layers/local-response-normalization.js';
