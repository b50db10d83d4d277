// `shoal/layers`: the layers that stock TensorFlow.js lacks. Importing this registers them, so that `loadLayersModel`
// opens a model that has them. It needs only TensorFlow.js's core and layers, and runs in a browser.
export { ClippedPooling2D, type ClippedPooling2DArgs } from './clipped-pooling.js';
export { GroupedConv2D, type GroupedConv2DArgs } from './grouped-convolution.js';
export { LocalResponseNormalization, type LocalResponseNormalizationArgs } from './local-response-normalization.js';
export {
  SpatialResponseNormalization,
  type SpatialResponseNormalizationArgs,
} from './spatial-response-normalization.js';
