import { tf } from 'shoal/ml';
import type { OptimizerOptions } from '../../packages/ml/dist/compute/index.js';
import { fcn } from '../../packages/ml/dist/models/fcn.js';
import { lenet } from '../../packages/ml/dist/models/lenet.js';
import { mlp } from '../../packages/ml/dist/models/mlp.js';

/** A model and how it is trained. Each peer builds the same model under the same name. */
export interface Case {
  name: string;
  model: () => tf.LayersModel;
  batchSize: number;
  optimizer: OptimizerOptions;
}

/** Caffe's cifar10_quick. On these sizes, 'same' pooling is Caffe's rounding up. */
function cifarQuick(): tf.LayersModel {
  const { layers } = tf;
  const convolution = { kernelSize: 5, padding: 'same' } as const;
  const pooling = { poolSize: 3, strides: 2, padding: 'same' } as const;
  return tf.sequential({
    layers: [
      layers.conv2d({ ...convolution, filters: 32, inputShape: [32, 32, 3] }),
      layers.maxPooling2d(pooling),
      layers.reLU(),
      layers.conv2d({ ...convolution, filters: 32, activation: 'relu' }),
      layers.averagePooling2d(pooling),
      layers.conv2d({ ...convolution, filters: 64, activation: 'relu' }),
      layers.averagePooling2d(pooling),
      layers.flatten(),
      layers.dense({ units: 64 }),
      layers.dense({ units: 10 }),
    ],
  });
}

const sgd = { name: 'sgd', learningRate: 0.01, momentum: 0.9 } as const;

export const CASES: Case[] = [
  { name: 'mlp', model: () => mlp({ shape: [784], classes: 10 }), batchSize: 64, optimizer: sgd },
  { name: 'lenet', model: () => lenet(), batchSize: 64, optimizer: sgd },
  { name: 'cifar', model: cifarQuick, batchSize: 100, optimizer: sgd },
  {
    name: 'fcn',
    model: () => fcn({ shape: [72, 96, 3], classes: 11 }),
    batchSize: 8,
    optimizer: { name: 'adam', learningRate: 0.002 },
  },
];

/** The arithmetic of one example's step by the textbook method: three products a layer, and two for the first. */
export function flopsOf(model: tf.LayersModel): number {
  const products = model.layers.flatMap((layer) => {
    const kernel = layer.weights.find(({ shape }) => shape.length > 1);
    if (!kernel) return [];
    const { shape } = (layer.getClassName() === 'Conv2DTranspose' ? layer.input : layer.output) as tf.SymbolicTensor;
    return [2 * kernel.read().size * tf.util.sizeFromShape(shape.slice(1, -1) as number[])];
  });
  return 3 * products.reduce((sum, flops) => sum + flops) - products[0];
}
