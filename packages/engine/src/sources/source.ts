/** How to read a dataset from outside. `sc.source` turns it into a `Dataset`. */
export interface Source<S, T> {
  /** Shown in progress and errors. */
  readonly name: string;
  /** Called once, on the driver, when the dataset is first needed. Gives plain data, one entry a partition. */
  readonly splits: () => Promise<S[]>;
  /** Called on an executor. Gives the rows of one split in batches. */
  readonly read: (split: S, partition: number) => Iterable<T[]> | AsyncIterable<T[]>;
}

/** A file, a folder or a glob, or several of them. */
export type Paths = string | readonly string[];

/** What every file reader accepts. */
export interface ReadOptions {
  /** How many partitions to cut the input into. By default each has at most 32 MB, and every slot gets one. */
  partitions?: number;
}

/** What a reader needs to know of the context that will run it. */
export interface Parallelism {
  parallelism: number;
}
