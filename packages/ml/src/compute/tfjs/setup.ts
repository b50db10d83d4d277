// The order matters: the layers package registers the stock gradients, some of which are then replaced.
import * as tf from '@tensorflow/tfjs-core';
import '@tensorflow/tfjs-layers';
import '@tensorflow/tfjs-backend-cpu';
import '../../layers/local-response-normalization.js';
import { registerChainedOps } from './chained-ops.js';
import { registerConvolutionGradients } from './convolution-gradients.js';
import { registerGradients } from './gradients.js';

registerChainedOps();
registerGradients();
registerConvolutionGradients();

// The pure JavaScript back end serves until another is chosen. On first use it would advertise tfjs-node.
Object.assign(tf.findBackend('cpu'), { firstUse: false });
