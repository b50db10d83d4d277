import { backend_util } from '@tensorflow/tfjs-core';
import { type Axis, broadcastStrides, encodeAxes, stridesOf } from '../graph/axes.js';
import { apply, type Inputs, type Instruction, type Operation, sizeOf, type Value } from '../graph/graph.js';
import type { Geometry } from './geometry.js';

/** One call of native/kernels/gemm.h. Each axis has its strides in a, b and c. */
export interface Gemm {
  batch?: Axis[];
  rows: Axis[];
  depth: Axis[];
  /** How many, and their stride in b. */
  columns: readonly [count: number, stride: number];
  /** Where a, b and c start. */
  starts?: readonly [number, number, number];
}

/** What may be done to a result while it is still in registers, in this order. They are a node's inputs from the third. */
export const FINISHES = ['bias', 'addend', 'relu', 'gate'] as const;

/** With `pooling`, each four rows are a max-pool's window. */
export function gemmInstruction(
  gemm: Gemm,
  [a, b, bias, addend, gate]: Inputs,
  c: Value,
  relu = false,
  pooling?: { winners: Value | undefined },
): Instruction {
  const { batch = [], rows, depth, columns, starts: [startA, startB, startC] = [0, 0, 0] } = gemm;
  const loops = [...[batch, rows, depth].flatMap((axes) => encodeAxes(axes, 3)), 1, columns[0], 0, columns[1], 1];
  const finishing = [addend, startC, gate, startC, bias, Number(relu), pooling ? 1 : 0, pooling?.winners, startC];
  return ['gemm', ...loops, a, startA, b, startB, c, startC, ...finishing];
}

const PHASED_BLOCK_FLOATS = 64 * 1024;

/** Cuts the first axis of a shape into blocks of at most so many floats, or of one image: `[first, count]` for each. */
export function imageBlocks([images, ...image]: readonly number[], floats: number): number[][] {
  const size = Math.max(1, Math.floor(floats / sizeOf(image)));
  return Array.from({ length: Math.ceil(images / size) }, (_, i) => [i * size, Math.min(size, images - i * size)]);
}

/** The part of a product that belongs to some of the images, which are its first axis of rows. */
export function forImages(gemm: Gemm, first: number, count: number): Gemm {
  const { rows, starts: [a, b, c] = [0, 0, 0] } = gemm;
  const [, inA, , inC] = rows[0];
  return { ...gemm, rows: rows.with(0, [count, inA, 0, inC]), starts: [a + first * inA, b, c + first * inC] };
}

export interface Product {
  gemms: Gemm[];
  relu: boolean;
  /** What it computes, if that is a convolution of a padded image or the gradient of its filter. */
  role?: { name: 'convolution' | 'filterGradient'; geometry: Geometry };
}

/** Products of the inputs `[a, b, bias?, addend?, gate?]` that between them fill the result. */
export const PRODUCT: Operation<Product> = {
  name: 'product',
  emit({ gemms, relu }, inputs, [c]) {
    // Several products are the phases of a strided convolution's gradient, whose results interleave. They take turns on
    // a few images, so that the result passes through the cache once.
    const blocks = gemms.length > 1 ? imageBlocks(c.shape, PHASED_BLOCK_FLOATS) : undefined;
    const parts = blocks?.flatMap(([first, count]) => gemms.map((gemm) => forImages(gemm, first, count))) ?? gemms;
    return parts.map((gemm) => gemmInstruction(gemm, inputs, c, relu));
  },
};

/** The last axis of `shape` must be the columns. */
export function product(a: Value, b: Value, gemms: Gemm[], shape: readonly number[], role?: Product['role']): Value {
  return apply(PRODUCT, { gemms, relu: false, role }, [a, b], shape)[0];
}

/** Multiplies the matrices in the last two axes, and broadcasts over the others. */
export function matMul(a: Value, b: Value, transposeA = false, transposeB = false): Value {
  const [rowsA, widthA] = a.shape.slice(-2);
  const [rowsB, widthB] = b.shape.slice(-2);
  const [m, k] = transposeA ? [widthA, rowsA] : [rowsA, widthA];
  const n = transposeB ? rowsB : widthB;
  const outer = backend_util.assertAndGetBroadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const shape = [...outer, m, n];
  const strides = [broadcastStrides(a.shape, shape.length), broadcastStrides(b.shape, shape.length), stridesOf(shape)];
  const gemm: Gemm = {
    batch: outer.map((count, axis) => [count, ...strides.map((own) => own[axis])]),
    rows: [[m, transposeA ? 1 : k, 0, n]],
    depth: [[k, transposeA ? m : 1, transposeB ? 1 : n, 0]],
    columns: [n, transposeB ? k : 1],
  };
  return product(a, b, [gemm], shape);
}
