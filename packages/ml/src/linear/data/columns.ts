// The transposing shuffle. A row's key is its place in the shuffled dataset, and becomes its index in each column.
import type { Dataset } from 'shoal';
import { allocateLike, type PackedColumn } from '../../rows/block.js';
import type { Piece } from '../../rows/deal.js';
import type { TrainingJob } from '../../training/strategy.js';
import { addInto } from '../vectors.js';
import { balance } from './balance.js';
import { denseMatrix, sparseMatrix, type Matrix } from './matrix.js';

/** Which worker has which columns. Those with no entry belong to none. */
export interface ColumnPlan {
  rows: number;
  /** For each worker: the features that are its columns, and how many entries each has. */
  features: Int32Array[];
  lengths: Int32Array[];
  /** For each feature: its worker, and its place among that worker's columns. */
  owners: Int32Array;
  places: Int32Array;
}

/** Some rows, with the columns of one worker only. */
export interface Slice {
  keys: Uint32Array;
  input: PackedColumn;
}

/** How many entries each feature has. */
export function countEntries(pieces: Iterable<Piece>, features: number): Float64Array {
  const counts = new Float64Array(features);
  for (const { block } of pieces) {
    const indices = block.inputs[0].sparse!.indices;
    for (let at = 0; at < indices.length; at++) counts[indices[at]]++;
  }
  return counts;
}

/** Shares the columns among the workers by their non-zeros. */
export function planColumns(counts: Float64Array, rows: number, workers: number): ColumnPlan {
  const owners = balance(counts, workers);
  const places = new Int32Array(counts.length);
  const lists = Array.from({ length: workers }, (): number[] => []);
  owners.forEach((owner, feature) => owner >= 0 && (places[feature] = lists[owner].push(feature) - 1));
  const features = lists.map((list) => Int32Array.from(list));
  return { rows, features, lengths: features.map((own) => own.map((feature) => counts[feature])), owners, places };
}

function sliceDense({ data, width, scale }: PackedColumn, rows: number, plan: ColumnPlan): PackedColumn[] {
  return plan.features.map((features) => {
    const own = allocateLike(data, rows * features.length);
    for (let row = 0, into = 0; row < rows; row++) {
      for (let place = 0; place < features.length; place++) own[into++] = data[row * width + features[place]];
    }
    return { data: own, width: features.length, scale };
  });
}

function sliceSparse({ data, sparse }: PackedColumn, rows: number, plan: ColumnPlan): PackedColumn[] {
  const { offsets, indices } = sparse!;
  const { owners, places } = plan;
  const workers = plan.features.length;
  const starts = new Int32Array(workers + 1);
  for (let at = 0; at < indices.length; at++) starts[owners[indices[at]] + 1]++;
  for (let worker = 0; worker < workers; worker++) starts[worker + 1] += starts[worker];

  const [ends, ownOffsets] = [starts.slice(), plan.features.map(() => new Int32Array(rows + 1))];
  const [ownIndices, ownData] = [new Int32Array(indices.length), new Float32Array(indices.length)];
  for (let row = 0; row < rows; row++) {
    for (let at = offsets[row], end = offsets[row + 1]; at < end; at++) {
      const into = ends[owners[indices[at]]]++;
      ownIndices[into] = places[indices[at]];
      ownData[into] = data[at];
    }
    for (let worker = 0; worker < workers; worker++) ownOffsets[worker][row + 1] = ends[worker] - starts[worker];
  }
  return plan.features.map((features, worker) => ({
    data: ownData.subarray(starts[worker], ends[worker]),
    width: features.length,
    scale: 1,
    sparse: { offsets: ownOffsets[worker], indices: ownIndices.subarray(starts[worker], ends[worker]) },
  }));
}

/** Cuts a piece into a slice for each worker. */
export function slicePiece({ block, keys }: Piece, plan: ColumnPlan): [number, Slice][] {
  const [input] = block.inputs;
  const inputs = (input.sparse ? sliceSparse : sliceDense)(input, block.size, plan);
  return inputs.map((own, worker) => [worker, { keys, input: own }]);
}

function packDense(slices: Slice[], rows: number): Matrix {
  const matrix = denseMatrix(slices[0].input.width, rows, slices[0].input);
  const { values, lines } = matrix;
  for (const { keys, input } of slices) {
    for (let line = 0; line < lines; line++) {
      for (let row = 0; row < keys.length; row++) values[line * rows + keys[row]] = input.data[row * lines + line];
    }
  }
  return matrix;
}

/** Few enough columns that the places where they are being written all stay in the cache. */
const STRIP_COLUMNS = 1024;
/** Each strip visits every row, which must be worth it. */
const LEAST_ENTRIES_A_VISIT = 6;

/** Moves a row's entries from `at` on into their columns, until one is not below `limit`, and says where that is. */
function scatter(
  to: Required<Matrix>,
  ends: Int32Array,
  from: PackedColumn,
  key: number,
  at: number,
  end: number,
  limit: number,
): number {
  const { indices } = from.sparse!;
  for (; at < end && indices[at] < limit; at++) {
    const into = ends[indices[at]]++;
    to.sparse.indices[into] = key;
    to.values[into] = from.data[at];
  }
  return at;
}

/** Fills a strip of columns at a time. It goes through the rows by key, so the order of the slices does not matter. */
function packSparse(slices: Slice[], rows: number, lengths: Int32Array): Matrix {
  const matrix = sparseMatrix(lengths, rows);
  const ends = matrix.sparse.offsets.slice();
  const inputs = slices.map((slice) => slice.input);
  const [sliceOf, next, last] = [new Int32Array(rows), new Int32Array(rows), new Int32Array(rows)];
  slices.forEach(({ keys, input }, slice) =>
    keys.forEach((key, row) => {
      sliceOf[key] = slice;
      next[key] = input.sparse!.offsets[row];
      last[key] = input.sparse!.offsets[row + 1];
    }),
  );
  const strips = Math.ceil(Math.min(matrix.lines / STRIP_COLUMNS, matrix.values.length / rows / LEAST_ENTRIES_A_VISIT));
  for (let strip = 1; strip <= strips; strip++) {
    const limit = Math.ceil((strip * matrix.lines) / strips);
    for (let key = 0; key < rows; key++) {
      next[key] = scatter(matrix, ends, inputs[sliceOf[key]], key, next[key], last[key], limit);
    }
  }
  return matrix;
}

/** Joins a worker's slices into its columns. */
export function packColumns(given: Iterable<Slice>, plan: ColumnPlan, worker: number): Matrix {
  const slices = [...given];
  return slices[0].input.sparse ? packSparse(slices, plan.rows, plan.lengths[worker]) : packDense(slices, plan.rows);
}

/** The job's data with a partition for each worker, whose one row is its columns; and the labels, by key. */
export async function transpose(
  { context, data, summary }: TrainingJob,
  features: number,
): Promise<{ columns: Dataset<Matrix>; plan: ColumnPlan; labels: Float64Array }> {
  const { pieces } = data;
  const { workers } = data.plan;
  const [labelled, counts] = await Promise.all([
    pieces.map(({ keys, block }) => ({ keys, label: block.labels[0] })).collect(),
    summary.inputs[0].sparse
      ? pieces.mapPartitions((part) => [countEntries(part, features)]).treeReduce(addInto)
      : new Float64Array(features).fill(summary.size),
  ]);
  const plan = planColumns(counts, summary.size, workers);
  const shared = context.broadcast(plan);
  const columns = pieces
    .flatMap((piece) => slicePiece(piece, shared.value))
    .partitionBy(workers, (worker) => worker)
    .values()
    .mapPartitionsWithIndex((worker, slices) => [packColumns(slices, shared.value, worker)]);

  const labels = new Float64Array(summary.size);
  for (const { keys, label } of labelled) {
    keys.forEach((key, row) => (labels[key] = label.data[row] * label.scale));
  }
  return { columns, plan, labels };
}
