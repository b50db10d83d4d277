import { tf } from '../compute/index.js';
import { checkOptions } from '../check-options.js';
import { imageShape, shapeRules, type ModelShape } from './shapes.js';

type Node = tf.SymbolicTensor;

const kernelInitializer = 'glorotUniform';

const through = (input: Node | Node[], ...layers: tf.layers.Layer[]): Node =>
  layers.reduce((node, layer) => layer.apply(node) as Node, input) as Node;

function block(input: Node, index: number, filters: number): Node {
  return through(
    input,
    tf.layers.conv2d({ name: `conv${index}`, filters, kernelSize: 3, padding: 'same', kernelInitializer }),
    tf.layers.batchNormalization({ name: `norm${index}`, momentum: 0.9, epsilon: 1e-5 }),
    tf.layers.activation({ name: `relu${index}`, activation: 'relu' }),
  );
}

/** Halves the size, rounding up. */
const pool = (input: Node, index: number): Node =>
  through(input, tf.layers.maxPooling2d({ name: `pool${index}`, poolSize: 2, padding: 'same' }));

/** Doubles the size, then drops the last row or column if `like` has an odd number of them. */
function enlarge(input: Node, index: number, filters: number, like: Node): Node {
  const options = { filters, kernelSize: 4, strides: 2, padding: 'same', kernelInitializer } as const;
  const doubled = through(input, tf.layers.conv2dTranspose({ name: `up${index}`, ...options }));
  const [rows, columns] = [1, 2].map((axis) => doubled.shape[axis]! - like.shape[axis]!);
  if (rows + columns === 0) return doubled;
  const cropping: [[number, number], [number, number]] = [
    [0, rows],
    [0, columns],
  ];
  return through(doubled, tf.layers.cropping2D({ name: `crop${index}`, cropping }));
}

function join(input: Node, index: number, skip: Node): Node {
  return through(
    [enlarge(input, index, skip.shape[3]!, skip), skip],
    tf.layers.add({ name: `add${index}` }),
    tf.layers.activation({ name: `joined${index}`, activation: 'relu' }),
  );
}

/** A small fully convolutional network with skip connections, which gives a logit for each class at each pixel. */
export function fcn(options: ModelShape): tf.LayersModel {
  checkOptions('fcn', options, shapeRules, 'shape', 'classes');
  const { shape, classes } = options;
  const image = tf.input({ name: 'image', shape: imageShape('fcn', shape, 8) });
  const half = pool(block(image, 1, 16), 1);
  const quarter = pool(block(half, 2, 32), 2);
  const eighth = block(pool(block(quarter, 3, 64), 3), 4, 64);
  const logits = enlarge(join(join(eighth, 1, quarter), 2, half), 3, classes, image);
  return tf.model({ name: 'fcn', inputs: image, outputs: logits });
}
