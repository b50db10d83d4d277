// `shoal`. tests/release/api-report.txt records all that is reachable from here.
export { Context } from './context.js';
export type { ContextOptions } from './driver/settings.js';
export type { ContextMetrics, EngineEvent, ExecutorInfo, TaskInfo } from './driver/events.js';
export { joinDriver, type JoinOptions } from './cluster/join.js';
export { ShoalError, type ErrorCode } from './errors.js';

// Datasets and shared state
export type { Stats } from './dataset/actions.js';
export type { Dataset, RepartitionOptions } from './dataset/dataset.js';
export type { Resident } from './dataset/resident.js';
export type { Ordered } from './keys/compare.js';
export type { ResidentOptions } from './operators/resident.js';
export { currentTask, type TaskContext } from './slot/task-context.js';
export type { StorageLevel } from './storage/partition-cache.js';
export type { Accumulator } from './variables/accumulator.js';
export type { Broadcast } from './variables/broadcast.js';
export type { Service } from './variables/service.js';

// Reading and saving
export type { SaveOptions } from './dataset/save-parts.js';
export type { Table } from './dataset/table.js';
export { toCsv } from './sinks/csv.js';
export { toJson } from './sinks/json-lines.js';
export type { CsvSaveOptions } from './sinks/save.js';
export type { BinaryOptions } from './sources/binary.js';
export type { TextOptions } from './sources/blocks.js';
export type { CsvOptions, CsvType } from './sources/csv/options.js';
export type { LibsvmOptions, LibsvmSchema } from './sources/libsvm/libsvm.js';
export type { LibsvmRow } from './sources/libsvm/line.js';
export type { ParquetOptions } from './sources/parquet/parquet.js';
export type { Paths, ReadOptions, Row, Schema, Source } from './sources/source.js';
export type { SqlOptions } from './sources/sql.js';

// For readers and libraries of your own. `shoal/ml` is built on these, and has no other way into the engine.
export { messageOf } from './errors.js';
export { checkOptionNames } from './option-names.js';
export { readBytes } from './sources/bytes.js';
export { requireColumn } from './sources/columns.js';
export { partitionCount } from './sources/cut.js';
export { listFiles, type InputFile } from './sources/files.js';
