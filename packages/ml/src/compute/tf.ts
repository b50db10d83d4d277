/// <reference types="@tensorflow/tfjs-core/dist/public/chained_ops/register_all_chained_ops.d.ts" preserve="true" />
// TensorFlow.js's core and layers as one namespace, without the browser back ends that `@tensorflow/tfjs` would load.
import './tfjs/setup.js';

export * from '@tensorflow/tfjs-core';
export * from '@tensorflow/tfjs-layers';
