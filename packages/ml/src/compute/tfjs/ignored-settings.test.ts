import * as tf from '../tf.js';

const image = () => tf.input({ shape: [8, 8, 4] });

test('a convolution refuses groups', () => {
  expect(() => tf.layers.conv2d({ filters: 4, kernelSize: 3, groups: 2 })).toThrow(/conv2d layer would ignore groups/);
  expect(tf.layers.conv2d({ filters: 4, kernelSize: 3, groups: 1 }).apply(image()).shape).toEqual([null, 6, 6, 4]);
});

test.each(['depthwiseConv2d', 'conv2dTranspose'])('%s refuses dilation', (name) => {
  const create = Reflect.get(tf.layers, name);
  expect(() => create({ filters: 4, kernelSize: 3, dilationRate: [1, 2] }).apply(image())).toThrow(
    /would ignore dilationRate/,
  );
});
