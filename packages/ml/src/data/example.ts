/** Numbers in row-major order. The model sees them as they are. */
export type Values = Float32Array | Float64Array | Int32Array | Uint8Array | readonly number[];

/** Numbers that the model sees as `data[i] * scale`, so that an image stays one byte a pixel in memory. */
export interface ScaledValues {
  readonly data: Uint8Array | Int32Array | Float32Array;
  readonly scale: number;
}

/** A row that is mostly zero. Indices count from 0 and ascend. */
export interface SparseRow {
  readonly indices: Int32Array | readonly number[];
  readonly values: Float32Array | Float64Array | readonly number[];
}

/** What one input of a model is given for one example. */
export type Input = Values | ScaledValues | SparseRow;

/** One input, or a list with one entry for each input of the model. */
export type Features = Input | readonly Input[];

/** A class index or a target; many of them, such as a mask; or a list with one entry for each output of the model. */
export type Label = number | Values | readonly (number | Values)[];

/** One row of training data. */
export interface Example<F extends Features = Features, L extends Label = Label> {
  features: F;
  label: L;
}

/** Whether an input is a sparse row. */
export function isSparse(input: Input): input is SparseRow {
  return 'indices' in input;
}

/** Whether an input carries a scale. */
export function isScaled(input: Input): input is ScaledValues {
  return 'scale' in input;
}

/** The features as a list with one entry for each input of the model. */
export function inputsOf(features: Features): readonly Input[] {
  return Array.isArray(features) && typeof features[0] === 'object' ? features : [features as Input];
}

/** Makes the model see an image's bytes as numbers from 0 to 1. Nothing is copied. */
export function normalise<L extends Label>(example: Example<Uint8Array, L>): Example<ScaledValues, L> {
  return { features: { data: example.features, scale: 1 / 255 }, label: example.label };
}
