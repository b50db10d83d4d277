import { ShoalError } from 'shoal';
import { rules, type Rule } from '../check-options.js';

/** The sizes that a built-in model takes from its data. */
export interface ModelShape {
  /** Of one example: `[height, width, channels]` for images. */
  shape: readonly number[];
  /** The number of classes. */
  classes: number;
}

/** Accepts a list of whole numbers above 0. */
export const sizesRule = (expected: string): Rule => [
  expected,
  (value) => Array.isArray(value) && value.every(rules.positiveCount[1]),
];

/** What each part of a `ModelShape` may be. */
export const shapeRules = { shape: sizesRule('a shape, such as [28, 28, 1]'), classes: rules.positiveCount };

/** `[height, width, channels]`, or an error if the data is not images of at least `least` pixels each way. */
export function imageShape(model: string, shape: readonly number[], least: number): [number, number, number] {
  const [height, width, channels = 1] = shape;
  if (shape.length > 3 || !(height >= least && width >= least)) {
    throw new ShoalError(
      'BAD_INPUT',
      `${model} takes images of at least ${least}×${least} pixels, but the data's shape is ${shape.join('×')}. ` +
        'mlp takes any shape.',
    );
  }
  return [height, width, channels];
}
