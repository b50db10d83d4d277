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

/** What a reader needs of the context if it surveys its files on the executors before it reads them. */
export interface Surveyor extends Parallelism {
  /** Runs `task` on each item, one item a partition. */
  run: <S, R>(items: S[], task: (item: S) => R) => Promise<R[]>;
}

/** A record of a table, by column name. A missing value is `null`. */
export type Row = Record<string, unknown>;

/** What a reader found out about its files. */
export interface Schema {
  columns: { name: string; type: string }[];
  /** Choices that the reader made and that a person may want to check, as sentences. */
  notes: string[];
}

/** A source that can say what it holds. The survey behind `schema` is made once, and shared with `splits`. */
export interface DescribedSource<S, T, D extends Schema = Schema> extends Source<S, T> {
  readonly schema: () => Promise<D>;
}

/** Calls `make` when first asked and keeps its result. A failure is not kept, so that a mended file can be read. */
export function once<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () =>
    (made ??= make().catch((error: unknown) => {
      made = undefined;
      throw error;
    }));
}
