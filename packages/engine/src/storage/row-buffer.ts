import { encodeFrame, FileWriter, readBatches } from './frames.js';
import { estimateRows } from './size-estimate.js';

/** Batches of rows that stay in memory up to a limit, and otherwise move to a file. */
export class RowBuffer {
  /** The estimated size of the rows while they are in memory, and then 0. */
  memoryBytes = 0;
  private batches: unknown[][] = [];
  private file: FileWriter | undefined;

  constructor(
    private readonly limitBytes: number,
    private readonly newPath: () => string,
  ) {}

  get spilled(): boolean {
    return this.file !== undefined;
  }

  add(rows: unknown[]): void {
    if (this.file) return this.file.append(encodeFrame(rows));
    this.batches.push(rows);
    this.memoryBytes += estimateRows(rows);
    if (this.memoryBytes > this.limitBytes) this.spill();
  }

  spill(): void {
    this.file = new FileWriter(this.newPath());
    for (const rows of this.batches) this.file.append(encodeFrame(rows));
    this.batches = [];
    this.memoryBytes = 0;
  }

  /** Ends the writing. */
  seal(): void {
    this.file?.close();
  }

  read(): Iterable<unknown[]> {
    return this.file ? readBatches(this.file.path) : this.batches;
  }

  remove(): void {
    this.file?.remove();
  }
}
