import type { Dataset, Resident } from 'shoal';
import type { TrainingJob } from '../../training/strategy.js';
import type { Timings } from '../timing.js';
import type { BlockSnapshot, CoordinateBlock } from './block.js';

/** How good a model is. Its objective is at most `gap` above the least. */
export interface Certificate {
  loss: number;
  objective: number;
  gap: number;
  timings: Timings;
}

/** A problem as coordinates on the workers and one vector that they share: all that differs by rows and by columns. */
export interface Formulation {
  readonly blocks: Resident<CoordinateBlock>;
  /** The shared vector while all coordinates are 0, and the loss then. */
  readonly start: Float64Array;
  readonly startLoss: number;
  /** The most lines that a worker has. */
  readonly longest: number;
  /** The size of a typical label. */
  readonly scale: number;
  /** The value that the steps minimise, and the model's own figures if they come at no further cost. */
  assess(shared: Float64Array, separable: number): { value: number; primal?: { loss: number; objective: number } };
  /** ‖Σ line × (change of its coordinate)‖², from the change of the shared vector. */
  effect2(change: Float64Array): number;
  /** Runs a job over all the data. It is valid at the end of a pass. */
  certify(shared: Float64Array): Promise<Certificate>;
  weights(shared: Float64Array): Promise<Float32Array>;
}

/** Puts a block in a slot for each partition, for as long as the run lasts. */
export function startBlocks<Row, Block extends CoordinateBlock>(
  job: TrainingJob,
  rows: Dataset<Row>,
  create: (rows: Iterable<Row>, worker: number) => Promise<Block>,
  snapshots: readonly BlockSnapshot[] | undefined,
): Resident<Block> {
  const resumed = snapshots && job.context.service((worker: number) => snapshots[worker]);
  const blocks = rows.resident({
    create: async (own, worker) => {
      const block = await create(own, worker);
      if (resumed) block.restore(await resumed.call(worker));
      return block;
    },
    save: (block) => block.save(),
    restore: (block, snapshot) => block.restore(snapshot),
  });
  job.defer(() => resumed?.close());
  job.defer(() => blocks.release());
  return blocks;
}
