import { ShoalError } from 'shoal';
import { range } from '../../rows/block.js';

/** A worker's part of the data. Its lines are rows or, once it is transposed, columns. */
export interface Matrix {
  lines: number;
  /** The length of a line with its zeros written out. */
  width: number;
  /** Line after line, each value standing for itself times `scale`. Sparse values are float32 and unscaled. */
  values: Float32Array | Uint8Array;
  scale: number;
  /** Line `i` has the entries from `offsets[i]` up to `offsets[i + 1]`. */
  sparse?: { offsets: Int32Array; indices: Int32Array };
}

const MAX_ENTRIES = 2 ** 31 - 1;

function checkEntries(entries: number): number {
  if (entries <= MAX_ENTRIES) return entries;
  const message = `A worker would hold ${entries} values, and the most is ${MAX_ENTRIES}. Use more workers.`;
  throw new ShoalError('LIMIT_EXCEEDED', message);
}

/** A matrix of zeros. Bytes stay bytes, as images would otherwise take four times the room. */
export function denseMatrix(lines: number, width: number, like: { data: ArrayBufferView; scale: number }): Matrix {
  const entries = checkEntries(lines * width);
  const isBytes = 'BYTES_PER_ELEMENT' in like.data && like.data.BYTES_PER_ELEMENT === 1;
  return { lines, width, values: isBytes ? new Uint8Array(entries) : new Float32Array(entries), scale: like.scale };
}

/** A matrix with room for this many entries in each line. */
export function sparseMatrix(lengths: Int32Array, width: number): Required<Matrix> {
  const entries = checkEntries(lengths.reduce((sum, length) => sum + length, 0));
  const offsets = new Int32Array(lengths.length + 1);
  for (let line = 0; line < lengths.length; line++) offsets[line + 1] = offsets[line] + lengths[line];
  const sparse = { offsets, indices: new Int32Array(entries) };
  return { lines: lengths.length, width, values: new Float32Array(entries), scale: 1, sparse };
}

const orders = new WeakMap<Matrix, Int32Array>();

/** The order that visits each line in turn. It is shared, and must not be changed. */
export function everyLine(matrix: Matrix): Int32Array {
  if (!orders.has(matrix)) orders.set(matrix, range(0, matrix.lines));
  return orders.get(matrix)!;
}

/** For each line, its mean (0 unless `centred`) and its squared length once that mean is taken from it. */
export function measureLines(matrix: Matrix, centred: boolean): { means: Float64Array; norms: Float64Array } {
  const { lines, width, values, scale, sparse } = matrix;
  const [means, norms] = [new Float64Array(lines), new Float64Array(lines)];
  for (let line = 0; line < lines; line++) {
    const start = sparse ? sparse.offsets[line] : line * width;
    const end = sparse ? sparse.offsets[line + 1] : start + width;
    let mean = 0;
    if (centred) for (let at = start; at < end; at++) mean += values[at];
    mean /= width;
    let norm = (width - (end - start)) * mean * mean;
    for (let at = start; at < end; at++) norm += (values[at] - mean) * (values[at] - mean);
    means[line] = mean * scale;
    norms[line] = norm * scale * scale;
  }
  return { means, norms };
}
