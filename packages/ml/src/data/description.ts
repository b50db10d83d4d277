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
  /** Numbers as they are stored. */
  | { kind: 'values' }
  /** Sparse rows. `firstIndex` is what the training file calls its first feature. */
  | { kind: 'sparse'; firstIndex: 0 | 1 }
  | { kind: 'table'; label: string; columns: ColumnEncoding[] };

/** What training learned about its data. It is plain JSON, saved with the model so that prediction repeats it. */
export interface DataDescription {
  task: Task;
  /** Of one example's features: `[height, width, channels]` for images, `[features]` for rows. */
  shape: number[];
  /** The name of each class, by index. Absent for regression. */
  classes?: string[];
  /** A mask value that is no class. */
  ignoreLabel?: number;
  preprocessing: Preprocessing;
}
