import { ShoalError } from 'shoal';

/** The sizes that a built-in model takes from its data. */
export interface ModelShape {
  /** Of one example: `[height, width, channels]` for images. */
  shape: readonly number[];
  /** The number of classes. */
  classes: number;
}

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
