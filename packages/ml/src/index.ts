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
export { readCifar, type CifarOptions } from './data/cifar.js';
export type { DataOptions } from './data/format.js';
export { readIdx } from './data/idx.js';
export { encodeMask } from './data/images/decode.js';
export type { ImageOptions } from './data/images/image-files.js';
export { readImages, readSegmentation, type Images } from './data/images/read-images.js';
export { inspectData, openData, openTestData, openUnlabelled, type OpenedData } from './data/open-data.js';
