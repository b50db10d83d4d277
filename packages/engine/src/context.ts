import { channel } from 'node:diagnostics_channel';
import { STAYS } from './closure/index.js';
import { sparkSqlSource } from './cluster/spark-sql/source.js';
import { Dataset } from './dataset/dataset.js';
import { requireCount, requireThat } from './limits.js';
import { givenPlan, rangePlan, sourcePlan } from './dataset/source-plans.js';
import { Table } from './dataset/table.js';
import { Driver } from './driver/driver.js';
import type { EngineEvent, ExecutorInfo, ContextMetrics } from './driver/events.js';
import { previewLaunch } from './driver/executor-supply.js';
import { settingsOf, type ContextOptions } from './driver/settings.js';
import { checkOptionNames } from './option-names.js';
import { binarySource, type BinaryOptions } from './sources/binary.js';
import { csvSource } from './sources/csv/csv.js';
import type { CsvOptions } from './sources/csv/options.js';
import { jsonLinesSource } from './sources/json-lines.js';
import { libsvmSource, type LibsvmOptions, type LibsvmSchema } from './sources/libsvm/libsvm.js';
import type { LibsvmRow } from './sources/libsvm/line.js';
import { parquetSource, type ParquetOptions } from './sources/parquet/parquet.js';
import type { DescribedSource, Paths, Row, Schema, Source, Surveyor } from './sources/source.js';
import { sqlSource, type SqlOptions } from './sources/sql.js';
import { textSource, type TextOptions } from './sources/text.js';
import { DriverAccumulator, type Accumulator } from './variables/accumulator.js';
import { DriverBroadcast, type Broadcast } from './variables/broadcast.js';
import { DriverService, type Service } from './variables/service.js';

const TEXT_OPTIONS = ['partitions', 'encoding', 'skipMalformed', 'maxRecordBytes'];
const CSV_OPTIONS = [...TEXT_OPTIONS, 'separator', 'decimal', 'header', 'skipLines', 'columns', 'types', 'missing'];

/** How the dashboard finds the contexts that a program starts for itself. */
const announcements = channel('shoal:context');

/** A driver and its executors. Datasets and shared variables are made here. */
export class Context {
  /** What `start` uses for the options that it is not given. `shoal run` puts its flags here. */
  static defaults: ContextOptions = {};

  /** @internal */
  readonly [STAYS] = 'the Context; only the driver can make datasets and run jobs';

  private constructor(private readonly driver: Driver) {}

  /** Starts the executors, and resolves when they have joined. */
  static async start(options: ContextOptions = {}): Promise<Context> {
    const driver = new Driver(settingsOf(options, Context.defaults));
    try {
      await driver.start();
    } catch (error) {
      await driver.stop();
      throw error;
    }
    const context = new Context(driver);
    announcements.publish({ kind: 'started', context });
    return context;
  }

  /** What `start` would hand to Spark, Slurm or Kubernetes, with stand-ins for the token and for a free port. */
  static async preview(options: ContextOptions = {}): Promise<string> {
    return previewLaunch(settingsOf(options, Context.defaults));
  }

  /** The number of slots that were asked for, which is the default number of partitions. */
  get parallelism(): number {
    return this.driver.parallelism;
  }

  /** Totals as they stand now. */
  get metrics(): ContextMetrics {
    return { ...this.driver.metrics };
  }

  /** The executors that are taking part now. */
  executors(): ExecutorInfo[] {
    return this.driver.executors();
  }

  /** A dataset of the items as they are now, in order. */
  parallelize<T>(items: Iterable<T>, partitions = this.parallelism): Dataset<T> {
    requireThat(typeof items === 'object' && Symbol.iterator in Object(items), 'items', 'an array or iterable', items);
    const rows = Array.isArray(items) ? items : [...items];
    return new Dataset(this, givenPlan(this.driver, rows, requireCount(partitions, 'partitions')));
  }

  /** The numbers from `start` up to but not including `end`, made on the executors. `range(n)` starts at 0. */
  range(start: number, end?: number, step = 1, partitions = this.parallelism): Dataset<number> {
    const [from, to] = end === undefined ? [0, start] : [start, end];
    requireThat([from, to].every(Number.isFinite), 'The ends of a range', 'finite numbers', [from, to]);
    requireThat(Number.isFinite(step) && step !== 0, 'step', 'a number other than 0', step);
    return new Dataset(this, rangePlan(this.driver, from, to, step, requireCount(partitions, 'partitions')));
  }

  /** A dataset from a reader of your own. */
  source<S, T>(source: Source<S, T>): Dataset<T> {
    return new Dataset(this, sourcePlan(this.driver, source));
  }

  /** The lines of a file, folder or glob. */
  textFile(paths: Paths, options: number | TextOptions = {}): Dataset<string> {
    const given = typeof options === 'number' ? { partitions: options } : options;
    checkOptionNames('textFile', given, TEXT_OPTIONS);
    return this.source(textSource(paths, { ...given, parallelism: this.parallelism }));
  }

  /** The rows of CSV or TSV files, by column name. Whatever the options leave open is decided once for all files. */
  csv<T = Row>(paths: Paths, options: CsvOptions = {}): Table<T> {
    checkOptionNames('csv', options, CSV_OPTIONS);
    return this.table(csvSource(paths, options, this.surveyor));
  }

  /** The values of JSON Lines files. An integer that a `number` cannot hold becomes a `bigint`. */
  jsonLines<T = Row>(paths: Paths, options: TextOptions = {}): Table<T> {
    checkOptionNames('jsonLines', options, TEXT_OPTIONS);
    return this.table(jsonLinesSource(paths, options, this.surveyor));
  }

  /** The rows of Parquet files, or of a folder that Spark wrote. Partitions are cut between row groups. */
  parquet<T = Row>(paths: Paths, options: ParquetOptions = {}): Table<T> {
    checkOptionNames('parquet', options, ['partitions', 'columns']);
    return this.table(parquetSource(paths, { ...options, parallelism: this.parallelism }));
  }

  /** The labels and sparse features of LIBSVM files. Feature indices count from 0, whatever the files count from. */
  libsvm(paths: Paths, options?: LibsvmOptions & { multilabel?: false }): Table<LibsvmRow, LibsvmSchema>;
  libsvm(paths: Paths, options: LibsvmOptions & { multilabel: true }): Table<LibsvmRow<number[]>, LibsvmSchema>;
  libsvm(paths: Paths, options: LibsvmOptions): Table<LibsvmRow<number | number[]>, LibsvmSchema>;
  libsvm(paths: Paths, options: LibsvmOptions = {}): Table<LibsvmRow<number | number[]>, LibsvmSchema> {
    checkOptionNames('libsvm', options, [...TEXT_OPTIONS, 'firstIndex', 'features', 'multilabel']);
    return this.table(libsvmSource(paths, options, this.surveyor));
  }

  /** Whole files, as pairs of path and content. */
  binaryFiles(paths: Paths, options: BinaryOptions = {}): Dataset<[string, Uint8Array]> {
    checkOptionNames('binaryFiles', options, ['partitions', 'maxRecordBytes']);
    return this.source(binarySource(paths, { ...options, parallelism: this.parallelism }));
  }

  /** The rows of a DuckDB query, in one partition. It needs the optional package `@duckdb/node-api`. */
  sql<T = Row>(query: string, options: SqlOptions = {}): Dataset<T> {
    checkOptionNames('sql', options, ['database', 'parameters']);
    return this.source(sqlSource(query, options)) as Dataset<T>;
  }

  /** The rows of a Spark SQL query, on the cluster `spark`. They go from Spark's tasks straight to the executors. */
  sparkSql<T = Row>(query: string): Table<T> {
    return this.table(sparkSqlSource(this.driver, query));
  }

  /** Shares a value, as it is now, with every task that uses it. */
  broadcast<T>(value: T): Broadcast<T> {
    this.driver.requireRunning();
    return new DriverBroadcast(this.driver, this.driver.shipping.share(value, 'the value given to broadcast'));
  }

  /** A sum of numbers. */
  accumulator(start: number): Accumulator<number>;
  /** A total of your own kind. `zero` must add nothing; `combine` may change and return its first argument. */
  accumulator<T>(zero: T, combine: (total: T, value: T) => T): Accumulator<T>;
  accumulator(start: number, combine?: (total: number, value: number) => number): Accumulator<number> {
    if (combine) return new DriverAccumulator(this.driver, start, start, combine);
    requireThat(typeof start === 'number', 'An accumulator with no function to combine by', 'a number', start);
    return new DriverAccumulator(this.driver, start, 0, (total, value) => total + value);
  }

  /** Lets tasks call `handler`, which runs on the driver. */
  service<Request, Answer>(handler: (request: Request) => Answer | PromiseLike<Answer>): Service<Request, Answer> {
    return new DriverService(this.driver, handler);
  }

  /** Runs `work`. Every job that it starts is cancelled when the signal aborts, and rejects with the code `CANCELLED`. */
  withSignal<T>(signal: AbortSignal, work: () => T): T {
    const outer = this.driver.signals.getStore();
    return this.driver.signals.run(outer ? AbortSignal.any([outer, signal]) : signal, work);
  }

  /** Reports jobs, tasks and executors to `listener` until the returned function is called. */
  on(listener: (event: EngineEvent) => void): () => void {
    this.driver.listeners.add(listener);
    return () => void this.driver.listeners.delete(listener);
  }

  /** Fails the running jobs, ends the executors and removes all temporary files. */
  stop(): Promise<void> {
    const stopping = this.driver.stop();
    announcements.publish({ kind: 'stopped', context: this });
    return stopping;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `Context (${this.executors().length} executors, ${this.parallelism} slots)`;
  }

  /** The caller says what the rows are. Files cannot be checked against a type. */
  private table<T, S, D extends Schema>(source: DescribedSource<S, unknown, D>): Table<T, D> {
    return new Table(this, sourcePlan(this.driver, source), source.schema);
  }

  private get surveyor(): Surveyor {
    return {
      parallelism: this.parallelism,
      run: (items, task) =>
        this.source({ name: 'survey', splits: async () => items, read: (item) => [[task(item)]] }).collect(),
    };
  }
}
