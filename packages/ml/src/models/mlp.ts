import { tf } from '../compute/index.js';
import { checkOptions, rules } from '../check-options.js';
import { shapeRules, sizesRule, type ModelShape } from './shapes.js';

/** The sizes of a multilayer perceptron. With no `classes`, it predicts one number. */
export interface MlpShape extends Pick<ModelShape, 'shape'>, Partial<Pick<ModelShape, 'classes'>> {
  /** The units of each hidden layer. The default is `[256, 128]`. */
  hidden?: readonly number[];
  /** Scales the predicted number to labels far from 0 and 1, such as prices. It suits optimizers like Adam, not SGD. */
  target?: { mean: number; deviation: number };
}

/** A multilayer perceptron with ReLU, for features of any shape. */
export function mlp(options: MlpShape): tf.LayersModel {
  const own = { hidden: sizesRule('a list of unit counts'), target: rules.object };
  checkOptions('mlp', options, { ...shapeRules, ...own }, 'shape');
  const { shape, classes, hidden = [256, 128], target } = options;
  if (target)
    checkOptions('The target of mlp', target, { mean: rules.finite, deviation: rules.finite }, 'mean', 'deviation');
  const inputShape = [...shape];
  const model = tf.sequential({ name: 'mlp' });
  if (shape.length > 1) model.add(tf.layers.flatten({ name: 'flatten', inputShape }));
  const dense = (name: string, units: number, activation: 'relu' | 'softmax' | 'linear'): void => {
    const first = model.layers.length === 0 && { inputShape };
    model.add(tf.layers.dense({ name, units, activation, kernelInitializer: 'glorotUniform', ...first }));
  };
  hidden.forEach((units, i) => dense(`hidden${i + 1}`, units, 'relu'));
  dense('output', classes ?? 1, classes === undefined ? 'linear' : 'softmax');
  if (target) model.add(tf.layers.rescaling({ name: 'target', scale: target.deviation, offset: target.mean }));
  return model;
}
