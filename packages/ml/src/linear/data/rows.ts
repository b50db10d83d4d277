import type { Dataset } from 'shoal';
import { selectRows } from '../../rows/block.js';
import { orderByKey, type Piece } from '../../rows/deal.js';
import type { TrainingJob } from '../../training/strategy.js';
import { addInto } from '../vectors.js';
import { balance } from './balance.js';
import { denseMatrix, sparseMatrix, type Matrix } from './matrix.js';

/** One worker's examples, in the order of their keys. */
export interface RowShard {
  matrix: Matrix;
  labels: Float32Array;
}

/** Rows are weighed and moved in groups, so that the driver never holds a number for each. */
const GROUPS_PER_WORKER = 1024;
/** A second shuffle is worth its time if the busiest worker has this many times the mean load. */
const TOLERATED_IMBALANCE = 1.02;

/** The work in each group of rows: its non-zeros, and one more for each row. */
export function weighGroups(pieces: Iterable<Piece>, groups: number): Float64Array {
  const weights = new Float64Array(groups);
  for (const { block, keys } of pieces) {
    const { offsets } = block.inputs[0].sparse!;
    for (let row = 0; row < block.size; row++) weights[keys[row] % groups] += 1 + offsets[row + 1] - offsets[row];
  }
  return weights;
}

/** Cuts a piece into one for each worker that owns any of its rows' groups. */
export function splitByGroup({ block, keys }: Piece, owners: Int32Array): [number, Piece][] {
  const rowsOf: number[][] = [];
  keys.forEach((key, row) => (rowsOf[owners[key % owners.length]] ??= []).push(row));
  return rowsOf.flatMap((rows, worker): [number, Piece][] => [
    [worker, { block: selectRows(block, rows), keys: Uint32Array.from(rows, (row) => keys[row]) }],
  ]);
}

/** The job's rows, dealt again if equal numbers of them would leave the workers with unequal numbers of non-zeros. */
export async function balancedRows({ data, summary }: TrainingJob): Promise<Dataset<Piece>> {
  const { pieces } = data;
  const { workers } = data.plan;
  if (!data.moved || workers === 1 || !summary.inputs[0].sparse) return pieces;
  const groups = GROUPS_PER_WORKER * workers;
  const weights = await pieces.mapPartitions((part) => [weighGroups(part, groups)]).collect();
  const loads = weights.map((own) => own.reduce((sum, weight) => sum + weight));
  if (Math.max(...loads) * workers <= TOLERATED_IMBALANCE * loads.reduce((sum, load) => sum + load)) return pieces;
  const owners = balance(weights.reduce(addInto), workers);
  return pieces
    .flatMap((piece) => splitByGroup(piece, owners))
    .partitionBy(workers, (worker) => worker)
    .values();
}

/** Calls `visit` for each row of some pieces, with the place that its key gives it among them all. */
function forEachRow(pieces: Piece[], visit: (piece: Piece, row: number, place: number) => void): void {
  const order = orderByKey(pieces.map((piece) => piece.keys));
  const places = new Int32Array(order.length);
  order.forEach((row, place) => (places[row] = place));
  let at = 0;
  for (const piece of pieces) for (let row = 0; row < piece.block.size; row++) visit(piece, row, places[at++]);
}

/** Joins a worker's pieces with a single copy. */
export function packRows(given: Iterable<Piece>, features: number): RowShard {
  const pieces = [...given];
  const size = pieces.reduce((sum, piece) => sum + piece.block.size, 0);
  const [labels, lengths] = [new Float32Array(size), new Int32Array(size)];
  forEachRow(pieces, ({ block }, row, place) => {
    const offsets = block.inputs[0].sparse?.offsets;
    labels[place] = block.labels[0].data[row] * block.labels[0].scale;
    if (offsets) lengths[place] = offsets[row + 1] - offsets[row];
  });

  const like = pieces.at(0)?.block.inputs[0];
  const matrix = like && !like.sparse ? denseMatrix(size, features, like) : sparseMatrix(lengths, features);
  const { values, sparse: to } = matrix;
  forEachRow(pieces, ({ block }, row, place) => {
    const { data, sparse: from } = block.inputs[0];
    if (!from || !to) return values.set(data.subarray(row * features, (row + 1) * features), place * features);
    for (let at = from.offsets[row], into = to.offsets[place]; at < from.offsets[row + 1]; at++, into++) {
      to.indices[into] = from.indices[at];
      values[into] = data[at];
    }
  });
  return { matrix, labels };
}
