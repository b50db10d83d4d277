import type { DataType } from '@tensorflow/tfjs-core';
import type { Value } from '../graph/graph.js';

/** A TensorFlow.js kernel as operations on values. It gives nothing for a case that it does not cover. */
export interface Lowering {
  // The attributes differ from kernel to kernel, and each lowering declares its own.
  (inputs: Record<string, Value>, attrs: never): Value | Value[] | undefined;
  /** The type of the results. Without it, they have the widest type among the inputs that are not indexes. */
  dtype?: DataType;
}

/** Lowerings by the kernel's name. */
export type Lowerings = Record<string, Lowering>;

export function returning(dtype: DataType, lowering: Lowering): Lowering {
  return Object.assign(lowering, { dtype });
}
