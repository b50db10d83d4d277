import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from '../tfjs/extend-backend.js';
import { valuesOf } from './heap.js';

/** The gradient of an embedding. A row whose segment is out of range counts nowhere. */
const segmentSum: Composed<tf.UnsortedSegmentSumAttrs> = ({ x, segmentIds }, { numSegments }) => {
  const rowShape = x.shape.slice(segmentIds.rank);
  const width = tf.util.sizeFromShape(rowShape);
  const result = tf.fill([numSegments, ...rowShape], 0);
  const [values, sums] = [x, result].map(valuesOf);
  segmentIds.dataSync().forEach((segment, row) => {
    if (segment < 0 || segment >= numSegments) return;
    for (let i = 0; i < width; i++) sums[segment * width + i] += values[row * width + i];
  });
  return tf.cast(result, x.dtype);
};

export const SUMS: Record<string, Composed> = { [tf.UnsortedSegmentSum]: segmentSum };
