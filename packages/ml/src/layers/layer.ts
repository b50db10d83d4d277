import type { layers } from '@tensorflow/tfjs-layers';

/** The settings that every layer takes, such as `name` and `trainable`. */
export type LayerArgs = NonNullable<ConstructorParameters<typeof layers.Layer>[0]>;

/** A setting down and across. */
export type Pair = [number, number];

/** Begins the saved class name of each of our layers, so that TensorFlow.js's "Unknown layer" says what to import. */
export const PREFIX = 'shoal/layers>';

/** One number for both axes, or one for each. */
export function pairOf(name: string, value: number | readonly number[]): Pair {
  const pair = typeof value === 'number' ? [value, value] : value;
  if (pair?.length === 2 && pair.every((size) => Number.isInteger(size) && size >= 1)) return [pair[0], pair[1]];
  throw new RangeError(`${name} must be one or two whole numbers of at least 1, but is ${String(value)}.`);
}

let unnamed = 0;

/** Gives a layer a name if it has none. TensorFlow.js would make one of the class name, which no tensor may have. */
export function named(args: LayerArgs, stem: string): LayerArgs {
  return { ...args, name: args.name ?? `${stem}_${++unnamed}` };
}
