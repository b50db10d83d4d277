import { writeFileSync } from 'node:fs';
import protobuf from 'protobufjs';
import { compile } from '../../packages/ml/dist/caffe/compile.js';
import { readPrototxt } from '../../packages/ml/dist/caffe/format/files.js';
import { readDefinition } from '../../packages/ml/dist/caffe/solver.js';

/** An array in Caffe's order. */
export interface Blob {
  shape: readonly number[];
  values: ArrayLike<number>;
}

const delimited = (field: number): number => (field << 3) | 2;

/** A BlobProto, which is also what a `.binaryproto` holds. */
export function encodeBlob({ shape, values }: Blob): Uint8Array {
  const writer = protobuf.Writer.create().uint32(delimited(7)).fork().uint32(delimited(1)).fork();
  for (const size of shape) writer.uint32(size);
  const data = new Uint8Array(new Float32Array(values).buffer);
  return writer.ldelim().ldelim().uint32(delimited(5)).bytes(data).finish();
}

/** A `.caffemodel` with these arrays for each layer. */
export function encodeCaffemodel(layers: Record<string, Blob[]>): Uint8Array {
  const writer = protobuf.Writer.create();
  for (const [name, blobs] of Object.entries(layers)) {
    writer.uint32(delimited(100)).fork().uint32(delimited(1)).string(name);
    for (const blob of blobs) writer.uint32(delimited(7)).bytes(encodeBlob(blob));
    writer.ldelim();
  }
  return writer.finish();
}

/** Numbers from -1 to 1, by a xorshift generator. */
export function seededValues(length: number, seed: number, scale = 1): Float32Array {
  const values = new Float32Array(length);
  for (let i = 0, state = Math.imul(seed + 1, 0x9e3779b9); i < length; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    values[i] = (state / 2 ** 31) * scale;
  }
  return values;
}

/** Writes weights for every layer of a deploy net, of a size at which the signal neither dies nor blows up. */
export function writeSeededWeights(net: string, file: string, inputShape?: number[]): void {
  const { test } = readDefinition(readPrototxt(net));
  const { learned } = compile(test, { shapes: [inputShape ?? test.inputs[0].shape!], training: false });
  let seed = 0;
  const layers = learned.map(({ layer, parameters }) => {
    const blobs = parameters.map(({ shape }, i) => {
      const size = shape.reduce((product, side) => product * side, 1);
      const values = seededValues(size, ++seed, shape.length > 1 ? Math.sqrt((6 * shape[0]) / size) : 0.3);
      const isPositive = layer.type === 'BatchNorm' && i > 0;
      return { shape: shape.length > 0 ? shape : [1], values: isPositive ? values.map((value) => value + 2) : values };
    });
    return [layer.name, blobs];
  });
  writeFileSync(file, encodeCaffemodel(Object.fromEntries(layers) as Record<string, Blob[]>));
}

/** The largest difference between two arrays, as a share of the largest expected value. */
export function relativeError(actual: ArrayLike<number>, expected: ArrayLike<number>): number {
  if (actual.length !== expected.length) return Infinity;
  let [error, largest] = [0, 0];
  // Looking up a global is slow under Jest.
  const { abs, max } = Math;
  for (let i = 0; i < expected.length; i++) {
    error = max(error, abs(actual[i] - expected[i]));
    largest = max(largest, abs(expected[i]));
  }
  return error / largest;
}
