import { tf } from '../compute/index.js';
import { checkOptions } from '../check-options.js';
import { imageShape, shapeRules, type ModelShape } from './shapes.js';

/** LeNet as Caffe has it: two 5×5 convolutions with pooling, then 500 hidden units. For 28×28, 431,080 weights. */
export function lenet(options: Partial<ModelShape> = {}): tf.LayersModel {
  checkOptions('lenet', options, shapeRules);
  const { shape = [28, 28, 1], classes = 10 } = options;
  const inputShape = imageShape('lenet', shape, 16);
  return tf.sequential({
    name: 'lenet',
    layers: [
      tf.layers.conv2d({ name: 'conv1', inputShape, filters: 20, kernelSize: 5, kernelInitializer: 'glorotUniform' }),
      tf.layers.maxPooling2d({ name: 'pool1', poolSize: 2 }),
      tf.layers.conv2d({ name: 'conv2', filters: 50, kernelSize: 5, kernelInitializer: 'glorotUniform' }),
      tf.layers.maxPooling2d({ name: 'pool2', poolSize: 2 }),
      tf.layers.flatten({ name: 'flatten' }),
      tf.layers.dense({ name: 'hidden', units: 500, activation: 'relu', kernelInitializer: 'glorotUniform' }),
      tf.layers.dense({ name: 'output', units: classes, activation: 'softmax', kernelInitializer: 'glorotUniform' }),
    ],
  });
}
