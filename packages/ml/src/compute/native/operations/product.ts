import { backend_util } from '@tensorflow/tfjs-core';
import { type Axis, broadcastStrides, encodeAxes, stridesOf } from '../graph/axes.js';
import { apply, type Inputs, type Instruction, type Operation, type Value } from '../graph/graph.js';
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

export function gemmInstruction(gemm: Gemm, [a, b, bias, addend, gate]: Inputs, c: Value, relu = false): Instruction {
  const { batch = [], rows, depth, columns, starts: [startA, startB, startC] = [0, 0, 0] } = gemm;
  const loops = [...[batch, rows, depth].flatMap((axes) => encodeAxes(axes, 3)), 1, columns[0], 0, columns[1], 1];
  return ['gemm', ...loops, a, startA, b, startB, c, startC, addend, startC, gate, startC, bias, Number(relu)];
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
  emit: ({ gemms, relu }, inputs, [c]) => gemms.map((gemm) => gemmInstruction(gemm, inputs, c, relu)),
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
