// A seeded ridge regression that resembles text: rows of unit length, and columns whose frequencies follow Zipf's law.
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import type { Example } from 'shoal/ml';

/** The files are PATH.offsets and PATH.indices (int32), and PATH.values and PATH.labels (float32), row after row. */
export interface Problem {
  path: string;
  rows: number;
  features: number;
  lambda: number;
}

const ENTRIES_PER_ROW = 500;

function seeded(): () => number {
  const state = Uint32Array.of(1);
  return () => {
    let bits = (state[0] += 0x9e3779b9);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Writes the problem's files, and gives the number of non-zeros in each column. */
export function writeProblem({ path, rows, features }: Problem): Int32Array {
  const random = seeded();
  const noise = (): number => (random() + random() + random() - 1.5) * 2;
  const truth = Float64Array.from({ length: features }, noise);
  const offsets = Int32Array.from({ length: rows + 1 }, (_, row) => row * ENTRIES_PER_ROW);
  const [indices, values] = [new Int32Array(offsets[rows]), new Float32Array(offsets[rows])];
  const [labels, counts, lastRow] = [
    new Float32Array(rows),
    new Int32Array(features),
    new Int32Array(features).fill(-1),
  ];
  const logFeatures = Math.log(features + 1);
  for (let row = 0; row < rows; row++) {
    const [start, end] = [offsets[row], offsets[row + 1]];
    let [norm, label] = [0, 0];
    for (let at = start; at < end;) {
      const feature = Math.floor(Math.exp(random() * logFeatures)) - 1;
      if (lastRow[feature] === row) continue;
      lastRow[feature] = row;
      counts[(indices[at] = feature)]++;
      norm += (values[at++] = 0.1 + random()) ** 2;
    }
    indices.subarray(start, end).sort();
    for (let at = start; at < end; at++) label += truth[indices[at]] * (values[at] /= Math.sqrt(norm));
    labels[row] = label + 0.3 * noise();
  }
  for (const [name, array] of Object.entries({ offsets, indices, values, labels }))
    writeFileSync(`${path}.${name}`, array);
  return counts;
}

function readNumbers(file: string, start: number, end: number): ArrayBuffer {
  const descriptor = openSync(file, 'r');
  const bytes = new Uint8Array(4 * (end - start));
  readSync(descriptor, bytes, 0, bytes.length, 4 * start);
  closeSync(descriptor);
  return bytes.buffer;
}

/** The examples from row `start` up to row `end`. */
export function* readExamples(path: string, start: number, end: number): Generator<Example> {
  const offsets = new Int32Array(readNumbers(`${path}.offsets`, start, end + 1));
  const labels = new Float32Array(readNumbers(`${path}.labels`, start, end));
  const [first, last] = [offsets[0], offsets[labels.length]];
  const indices = new Int32Array(readNumbers(`${path}.indices`, first, last));
  const values = new Float32Array(readNumbers(`${path}.values`, first, last));
  for (const [row, label] of labels.entries()) {
    const [from, to] = [offsets[row] - first, offsets[row + 1] - first];
    yield { features: { indices: indices.subarray(from, to), values: values.subarray(from, to) }, label };
  }
}
