import { ShoalError, type Dataset } from 'shoal';
import type { TrainOptions } from './options.js';
import { deriveSeed, randomBelow } from '../random.js';
import type { BatchPlan } from '../rows/batches.js';
import { concatBlocks, selectRows, type Block } from '../rows/block.js';
import { dealtSizes, keyBlocks, splitPiece, type Deal, type Piece } from '../rows/deal.js';
import { packExamples, type Examples } from '../rows/pack.js';
import { storageFor } from '../rows/storage.js';
import { hashBlocks, mergeSummaries, NO_DATA, summariseBlocks, type DataSummary } from '../rows/summary.js';

/** Examples that have been read once, checked, and cached as blocks where they were read. */
export interface PackedData {
  blocks: Dataset<Block>;
  summary: DataSummary;
  /** The rows of each partition. */
  sizes: number[];
}

/** The training rows, dealt to the workers. */
export interface DealtData {
  /** Partition `k` has the rows of worker `k`. */
  pieces: Dataset<Piece>;
  /** The rows of each worker. */
  sizes: number[];
  /** Whether `pieces` come from a shuffle, and not straight from the cached input. */
  moved: boolean;
  plan: BatchPlan;
}

/** Reads and caches examples. `role` names them in errors. */
export async function packData(examples: Dataset<Examples>, role: string, ignoreLabel?: number): Promise<PackedData> {
  const blocks = examples.mapPartitionsWithIndex((index, rows) => packExamples(index, rows)).persist('memoryAndDisk');
  try {
    const summaries = await blocks.mapPartitions((rows) => [summariseBlocks(rows, ignoreLabel)]).collect();
    const summary = summaries.reduce(mergeSummaries, NO_DATA);
    if (summary.size === 0) throw new ShoalError('BAD_INPUT', `The ${role} dataset is empty.`);
    return { blocks, summary, sizes: summaries.map(({ size }) => size) };
  } catch (error) {
    blocks.unpersist();
    throw error;
  }
}

function startsOf(sizes: readonly number[]): number[] {
  let end = 0;
  return sizes.map((size) => (end += size) - size);
}

/** Tells datasets apart by their rows and the order of those, whatever their partitions. */
export async function fingerprintOf({ blocks, sizes, summary }: PackedData): Promise<string> {
  const starts = startsOf(sizes);
  const hashes = await blocks.mapPartitionsWithIndex((index, rows) => [hashBlocks(rows, starts[index])]).collect();
  const hash = hashes.reduce((sum, part) => (sum + part) % 2 ** 32, 0).toString(16);
  return `${summary.size} examples of ${summary.inputs.map((input) => input.layout).join(' and ')}, hash ${hash}`;
}

/** Sends each row to its worker, by seed and position. Nothing moves until the workers start. */
export function dealData(data: PackedData, options: TrainOptions & { seed: number; batchSize: number }): DealtData {
  const { seed, batchSize, shuffle = true, repartition = 'always', repartitionMethod: method = 'balanced' } = options;
  const { context } = data.blocks;
  const { size, bytes } = data.summary;
  const partitions = data.sizes.length;
  const usual = Math.max(1, Math.min(context.parallelism, Math.floor(size / batchSize)));
  const workers = options.workers ?? (repartition === 'never' ? partitions : usual);
  if (repartition === 'never' && workers !== partitions) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `With repartition 'never', each of the ${partitions} partitions is a worker, but workers is ${workers}.`,
    );
  }

  const deal: Deal = { size, workers, seed, shuffle, method };
  const starts = startsOf(data.sizes);
  let pieces = data.blocks.mapPartitionsWithIndex((index, blocks) => keyBlocks(deal, starts[index], blocks));
  // Even for one worker: the shuffle's files then stand in for the cached input, which is freed.
  const moved = workers !== partitions || repartition === 'always';
  if (moved) {
    pieces = pieces
      .flatMap((piece) => splitPiece(deal, piece))
      .partitionBy(workers, (worker) => worker)
      .map(([, piece]) => piece);
  }

  const { storage = storageFor(bytes, workers, context.executors()), prefetch = 2 } = options;
  const sizes = moved ? dealtSizes(deal) : data.sizes;
  const stepsPerEpoch = Math.ceil(Math.max(...sizes) / batchSize);
  return { pieces, sizes, moved, plan: { workers, batchSize, stepsPerEpoch, seed, shuffle, storage, prefetch } };
}

/** Keeps each row with a chance of one in `stride`, by its key, so that the choice is the same on any cluster. */
export function samplePieces(pieces: Iterable<Piece>, stride: number): Block[] {
  const stream = deriveSeed(4);
  const chosen = Array.from(pieces, ({ block, keys }) => {
    const rows = [...keys.keys()].filter((row) => randomBelow(stride, stream, keys[row]) === 0);
    return selectRows(block, rows);
  });
  return chosen.some((block) => block.size > 0) ? [concatBlocks(chosen)] : [];
}
