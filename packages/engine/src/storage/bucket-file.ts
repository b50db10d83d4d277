// One file of rows in numbered buckets: a map task's output, or a spilled hash table.
// Frames lie in the order in which they were written. After them comes an index of float64 values:
// an (offset, length) pair for each run of frames, by bucket; where each bucket's pairs start; the number of buckets.
import { decodeFrames, encodeFrame, FileReader, FileWriter } from './frames.js';
import { estimateRows } from './size-estimate.js';

/** Few enough rows wait that they die young, which is far cheaper for the collector. */
const PENDING_BYTES = 4 << 20;
const MIN_BUCKET_BYTES = 32 << 10;
const MAX_FRAME_BYTES = 512 << 10;

export class BucketWriter {
  rows = 0;
  private readonly file: FileWriter;
  private readonly pending: unknown[][];
  private readonly extents: number[][];
  private readonly maxPendingBytes: number;
  private pendingBytes = 0;

  constructor(
    readonly path: string,
    buckets: number,
    budgetBytes: number,
    private readonly tag = 0,
  ) {
    this.file = new FileWriter(path);
    this.pending = Array.from({ length: buckets }, () => []);
    this.extents = Array.from({ length: buckets }, () => []);
    this.maxPendingBytes = Math.min(budgetBytes, Math.max(PENDING_BYTES, buckets * MIN_BUCKET_BYTES));
  }

  write<T>(rows: readonly T[], bucketOf: (row: T) => number): void {
    const { pending } = this;
    for (const row of rows) pending[bucketOf(row)].push(row);
    this.rows += rows.length;
    this.pendingBytes += estimateRows(rows);
    if (this.pendingBytes > this.maxPendingBytes) this.flush();
  }

  finish(): void {
    this.flush();
    const starts = [0];
    for (const pairs of this.extents) starts.push(starts[starts.length - 1] + pairs.length);
    const index = Float64Array.from([...this.extents.flat(), ...starts, this.extents.length]);
    this.file.append([new Uint8Array(index.buffer)]);
    this.file.close();
  }

  remove(): void {
    this.file.remove();
  }

  private flush(): void {
    const total = this.pending.reduce((sum, rows) => sum + rows.length, 0);
    const frameRows = Math.ceil((total * MAX_FRAME_BYTES) / this.pendingBytes);
    this.pending.forEach((rows, bucket) => {
      for (let start = 0; start < rows.length; start += frameRows) {
        const offset = this.file.size;
        this.file.append(encodeFrame(rows.length <= frameRows ? rows : rows.slice(start, start + frameRows), this.tag));
        this.extents[bucket].push(offset, this.file.size - offset);
      }
      this.pending[bucket] = [];
    });
    this.pendingBytes = 0;
  }
}

/** The frames of one bucket, as bytes. */
export function* bucketFrames(path: string, bucket: number): Generator<Uint8Array> {
  const file = new FileReader(path);
  try {
    const numberAt = (fromEnd: number): number => file.read(file.size - 8 * fromEnd, 8).readDoubleLE();
    const buckets = numberAt(1);
    const first = numberAt(buckets + 2 - bucket);
    const end = numberAt(buckets + 1 - bucket);
    if (first === end) return;
    const extents = file.read(file.size - 8 * (buckets + 2 + numberAt(2) - first), 8 * (end - first));
    for (let at = 0; at < extents.length; at += 16) {
      yield file.read(extents.readDoubleLE(at), extents.readDoubleLE(at + 8));
    }
  } finally {
    file.close();
  }
}

/** The batches of one bucket. */
export function* bucketBatches(path: string, bucket: number): Generator<unknown[]> {
  for (const frame of bucketFrames(path, bucket)) yield* decodeFrames(frame);
}
