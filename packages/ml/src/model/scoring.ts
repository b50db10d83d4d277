import { ShoalError, type Dataset } from 'shoal';
import { addTallies, emptyTally, metricsOf, tallyBatch, type Metrics, type Tally } from '../metrics/metrics.js';
import { range, type Block } from '../rows/block.js';
import { summariseBlocks } from '../rows/summary.js';
import type { Architecture } from './architecture.js';
import { borrowModel, giveBackModel, scorerOf, type Scorer } from './idle-model.js';
import { withLabelPerOutput } from './local-network.js';
import { checkFit, sizeOf, type Signature } from './signature.js';

/** Rows in one pass of inference: fewer for large inputs, whose activations would not fit in the cache. */
export function inferenceBatchSize({ inputs }: Signature): number {
  return inputs.reduce((sum, shape) => sum + sizeOf(shape), 0) > 4096 ? 8 : 64;
}

/** Runs a model over the blocks of one partition. */
export async function tallyBlocks(
  scorer: Scorer,
  weights: Float32Array,
  blocks: Iterable<Block>,
  topK: number,
): Promise<Tally[]> {
  const { signature } = scorer;
  const tally = emptyTally(signature, topK);
  const batchSize = inferenceBatchSize(signature);
  const model = await borrowModel(scorer, weights);
  try {
    for (const block of blocks) {
      checkFit(signature, summariseBlocks([block], signature.ignoreLabel), 'evaluation');
      for (let start = 0; start < block.size; start += batchSize) {
        const rows = range(start, Math.min(block.size, start + batchSize));
        const batch = withLabelPerOutput({ block, rows }, signature);
        tallyBatch(tally, signature, batch, model.forward(batch));
      }
    }
  } finally {
    giveBackModel(scorer, model);
  }
  return [tally];
}

/** Scores weights on the executors. Only counts come back. */
export async function scoreOn(
  blocks: Dataset<Block>,
  architecture: Architecture,
  weights: Float32Array,
  topK = 5,
): Promise<Metrics> {
  const scorer = scorerOf(architecture);
  const shared = blocks.context.broadcast(weights);
  const tallies = await blocks.mapPartitions((rows) => tallyBlocks(scorer, shared.value, rows, topK)).collect();
  const tally = tallies.reduce(addTallies, emptyTally(scorer.signature, topK));
  if (tally.examples === 0) throw new ShoalError('BAD_INPUT', 'The evaluation dataset is empty.');
  const metrics = metricsOf(tally);
  return architecture.penalty ? { ...metrics, objective: metrics.loss + architecture.penalty(weights) } : metrics;
}
