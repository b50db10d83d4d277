import { ShoalError } from 'shoal';

/** What a model is asked to predict: a class, a number, or a class for each pixel. */
export type Task = 'classification' | 'regression' | 'segmentation';

/** How one column of a table becomes features. */
export type ColumnEncoding =
  /** One feature, `(value - mean) / deviation`. A missing value is filled with the mean. */
  | { kind: 'number'; column: string; mean: number; deviation: number }
  /** A list of numbers, such as an embedding, standardised position by position. */
  | { kind: 'vector'; column: string; means: number[]; deviations: number[] }
  /** One feature a category. A missing or unseen category sets none. */
  | { kind: 'oneHot'; column: string; categories: string[] }
  /** The words of the text, counted into `buckets` features by their hash. */
  | { kind: 'hashed'; column: string; buckets: number };

/** How the records of a file become features. */
export type Preprocessing =
  /** Bytes divided by 255. With `resize`, an image of another size is scaled to the description's shape. */
  | { kind: 'pixels'; resize: boolean }
  /** Sparse rows. `firstIndex` is what the training file calls its first feature. */
  | { kind: 'sparse'; firstIndex: 0 | 1 }
  /** `missing` is the reader's option of that name, if it was given. */
  | { kind: 'table'; label: string; columns: ColumnEncoding[]; missing?: string[] };

/** What training learned about its data. It is plain JSON, saved with the model so that prediction repeats it. */
export interface DataDescription {
  task: Task;
  /** Of one example's features: `[height, width, channels]` for images, `[features]` for rows. */
  shape: number[];
  /** The name of each class, by index. Absent for regression. */
  classes?: string[];
  /** For regression on a table, the mean and standard deviation of the labels. They are not scaled. */
  target?: { mean: number; deviation: number };
  /** A mask value that is no class. */
  ignoreLabel?: number;
  preprocessing: Preprocessing;
}

/** What is known of the model that will see the data. One that was trained by hand has no preprocessing. */
export type ModelDescription = Omit<DataDescription, 'preprocessing'> & Partial<Pick<DataDescription, 'preprocessing'>>;

const KIND_NAMES = { pixels: 'images', sparse: 'LIBSVM rows', table: 'a table' };

/** How many numbers a shape holds. */
export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((product, size) => product * size, 1);
}

/** Refuses data of another kind than the model was trained on, or of a shape that it cannot take. */
export function checkFits(
  model: ModelDescription,
  kind: Preprocessing['kind'],
  shape: readonly number[] | undefined,
  name: string,
): void {
  const trainedOn = model.preprocessing?.kind ?? kind;
  if (trainedOn !== kind) {
    throw new ShoalError(
      'BAD_INPUT',
      `${name} holds ${KIND_NAMES[kind]}, but the model was trained on ${KIND_NAMES[trainedOn]}.`,
    );
  }
  if (shape === undefined) return;
  const sides = (of: readonly number[]): string => of.filter((size) => size > 1).join();
  const flat = shape.length === 1 || model.shape.length === 1;
  if (flat ? sizeOf(shape) === sizeOf(model.shape) : sides(shape) === sides(model.shape)) return;
  throw new ShoalError(
    'BAD_INPUT',
    `${name} has examples of ${shape.join('×')}, but the model takes ${model.shape.join('×')}.`,
  );
}

/** A description of images, with the preprocessing that it has or else the usual one. */
export function describePixels(description: ModelDescription, resize: boolean): DataDescription {
  return { ...description, preprocessing: description.preprocessing ?? { kind: 'pixels', resize } };
}
