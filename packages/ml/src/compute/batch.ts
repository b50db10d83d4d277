import { ShoalError } from 'shoal';
import type { Batch, Column } from './replica.js';

/** Refuses an empty batch, and rows that lie outside a column. */
export function checkBatch({ inputs, labels, rows }: Batch): void {
  if (rows.length === 0) throw new ShoalError('INVALID_ARGUMENT', 'A batch needs at least one row.');
  let available = Infinity;
  for (const { data, width } of inputs) available = Math.min(available, Math.floor(data.length / width));
  for (const { data, width } of labels) available = Math.min(available, Math.floor(data.length / width));
  for (const row of rows) {
    if (!(row >= 0 && row < available)) {
      throw new ShoalError('INVALID_ARGUMENT', `The batch asks for row ${row} of columns that have ${available}.`);
    }
  }
}

/** The chosen rows of a column, scaled. */
export function gatherRows({ data, width, scale }: Column, rows: Int32Array): Float32Array {
  const values = new Float32Array(rows.length * width);
  rows.forEach((row, i) => values.set(data.subarray(row * width, (row + 1) * width), i * width));
  const factor = Math.fround(scale);
  if (factor !== 1) for (let i = 0; i < values.length; i++) values[i] *= factor;
  return values;
}
