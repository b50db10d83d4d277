// `shoal/ml`. tests/release/api-report.txt records all that is reachable from here.
export { tf } from './compute/index.js';
export * from './layers/index.js';
export type { DataDescription, Task } from './data/description.js';
export {
  normalise,
  type Example,
  type Features,
  type Input,
  type Label,
  type ScaledValues,
  type SparseRow,
  type Values,
} from './data/example.js';
export { readCifar, type CifarOptions } from './data/cifar.js';
export type { DataOptions, Unlabelled } from './data/format.js';
export { readIdx } from './data/idx.js';
export { encodeMask } from './data/images/decode.js';
export type { ImageOptions } from './data/images/image-files.js';
export { readImages, readSegmentation, type Images } from './data/images/read-images.js';
export { inspectData, openData, openTestData, openUnlabelled, type OpenedData } from './data/open-data.js';

export type { BackendName, Loss, OptimizerOptions, Schedule, WeightEntry } from './compute/index.js';
export type { CaffeInputOptions } from './caffe/inputs.js';
export { loadCaffe, type CaffeOptions } from './caffe/load-caffe.js';
export { importModel, type ImportedModel } from './import/import-model.js';
export type { ModelHints } from './import/model-module.js';
export type { Metrics } from './metrics/metrics.js';
export { loadModel, type LoadModelOptions } from './model/load-model.js';
export type { ModelFamily } from './model/architecture.js';
export type { Model } from './model/model.js';
export type { Prediction } from './model/prediction.js';
export { fcn } from './models/fcn.js';
export { lenet } from './models/lenet.js';
export { mlp, type MlpShape } from './models/mlp.js';
export type { ModelShape } from './models/shapes.js';
export { dynamicAveraging, type DynamicOptions } from './strategies/dynamic.js';
export { hogwild, type HogwildOptions } from './strategies/hogwild.js';
export { bestPeriod, type Period } from './strategies/period.js';
export { periodicAveraging, type PeriodicOptions } from './strategies/periodic.js';
export { synchronous } from './strategies/synchronous.js';
export type { TrainingEvent } from './training/events.js';
export type { RoundRecord, RunInfo, TimeSplit } from './training/history.js';
export { Net, type NetOptions } from './training/net.js';
export type { CheckpointOptions, TrainOptions } from './training/options.js';
export { TrainingError } from './training/round-loop.js';
export type { ExampleBatch, Examples } from './rows/pack.js';
export type { Round, Strategy, TrainingJob } from './training/strategy.js';
export { train, type TrainingSummary, type TrainResult } from './training/train.js';
export { mean, WeightCollection } from './training/weight-collection.js';

export { cocoa, type CocoaOptions } from './linear/cocoa.js';
export type { CoordinateOptions } from './linear/coordinates/coordinate-run.js';
export { gd, type GdOptions } from './linear/gd.js';
export { linearModel, type LinearOptions } from './linear/linear-model.js';
export type { LinearLoss } from './linear/losses.js';
export { scd } from './linear/scd.js';
export { sgd, type SgdOptions } from './linear/sgd.js';
