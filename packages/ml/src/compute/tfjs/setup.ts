// The order matters: the layers package registers the stock gradients, some of which are then replaced.
import * as tf from '@tensorflow/tfjs-core';
import { layers } from '@tensorflow/tfjs-layers';
import { MathBackendCPU } from '@tensorflow/tfjs-backend-cpu';
import '../../layers/index.js';
import { registerChainedOps } from './chained-ops.js';
import { registerConvolutionGradients } from './convolution-gradients.js';
import { CUMULATIVE } from './cumulative.js';
import { setKernels } from './extend-backend.js';
import { registerGradients } from './gradients.js';
import { refuseIgnoredSettings } from './ignored-settings.js';
import { registerRareGradients } from './rare-gradients.js';
import { separateRepeatedInputs } from './repeated-inputs.js';

registerChainedOps();
registerGradients();
registerRareGradients();
registerConvolutionGradients();
refuseIgnoredSettings();
separateRepeatedInputs();
setKernels('cpu', CUMULATIVE);

// The pure JavaScript back end serves until another is chosen. On first use it would advertise tfjs-node.
// Choosing a back end makes a new instance, so the class is changed.
Object.defineProperty(MathBackendCPU.prototype, 'firstUse', { get: () => false, set: () => {}, configurable: true });

// A tensor is only a reference to memory that a back end holds, so a function that captures one cannot take it along.
const stays: [object, string][] = [
  [tf.Tensor.prototype, 'a tensor, which lives in one thread. Capture its values (dataSync()) and rebuild it inside'],
  [layers.Layer.prototype, 'a layer or model, which lives in one thread. Capture a function that builds it'],
];
for (const [prototype, value] of stays) {
  Object.defineProperty(prototype, Symbol.for('shoal.stays'), { value, configurable: true });
}
