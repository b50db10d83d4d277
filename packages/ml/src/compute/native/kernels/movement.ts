import * as tf from '@tensorflow/tfjs-core';
import { constant, scalar, type Value } from '../graph/graph.js';
import { broadcast, concat, pad, slice, transpose } from '../operations/copy.js';
import { mixRows, resize, resizeGradient, type Resizing } from '../operations/rows.js';
import type { Lowering, Lowerings } from './lowering.js';

const axisOf = (axis: number, shape: readonly number[]): number => tf.util.parseAxisParam(axis, [...shape])[0];

/** The tensor's description that TensorFlow.js's helpers take. */
const infoOf = ({ shape }: Value): tf.TensorInfo => ({ shape: [...shape], dtype: 'float32', dataId: {} });

function split(x: Value, axis: number, sizes: readonly number[]): Value[] {
  const begin = x.shape.map(() => 0);
  return sizes.map((size) => {
    const part = slice(x, begin, x.shape.with(axis, size));
    begin[axis] += size;
    return part;
  });
}

/** Moves the cells of each block between the spatial axes and the batch. */
function moveBlocks(x: Value, block: number[], toSpace: boolean): Value {
  const { getPermuted, getReshaped, getReshapedPermuted } = tf.backend_util;
  const cells = tf.util.sizeFromShape(block);
  const apart = x.reshape(getReshaped([...x.shape], block, cells, toSpace));
  const moved = transpose(apart, getPermuted(apart.shape.length, block.length, toSpace));
  return moved.reshape(getReshapedPermuted([...x.shape], block, cells, toSpace));
}

const resizing =
  (method: Resizing['method']): Lowering =>
  ({ images, dy }, { size, alignCorners, halfPixelCenters }: tf.ResizeBilinearAttrs) => {
    const how = { method, alignCorners, halfPixelCenters };
    return dy ? resizeGradient(dy, images.shape, how) : resize(images, size, how);
  };

export const MOVEMENT: Lowerings = {
  [tf.Transpose]: ({ x }, { perm }: tf.TransposeAttrs) => transpose(x, perm),
  [tf.PadV2]: ({ x }, { paddings, constantValue }: tf.PadV2Attrs) => pad(x, paddings, scalar(constantValue)),
  [tf.Slice]: ({ x }, { begin, size }: tf.SliceAttrs) => {
    const [from, shape] = tf.slice_util.parseSliceParams(infoOf(x), begin, size);
    tf.slice_util.assertParamsValid(infoOf(x), from, shape);
    return slice(x, from, shape);
  },
  [tf.StridedSlice]: ({ x }, attrs: tf.StridedSliceAttrs) => {
    const masks = [
      attrs.beginMask,
      attrs.endMask,
      attrs.ellipsisMask,
      attrs.newAxisMask,
      attrs.shrinkAxisMask,
    ] as const;
    const { begin, end, strides, finalShape } = tf.slice_util.sliceInfo(
      [...x.shape],
      attrs.begin,
      attrs.end,
      attrs.strides,
      ...masks,
    );
    const shape = begin.map((first, axis) => Math.max(0, Math.ceil((end[axis] - first) / strides[axis])));
    return slice(x, begin, shape, strides).reshape(finalShape);
  },
  [tf.Reverse]: ({ x }, { dims }: tf.ReverseAttrs) => {
    const axes = tf.util.parseAxisParam(dims, [...x.shape]);
    const steps = x.shape.map((_, axis) => (axes.includes(axis) ? -1 : 1));
    return slice(
      x,
      x.shape.map((size, axis) => (steps[axis] < 0 ? size - 1 : 0)),
      x.shape,
      steps,
    );
  },
  [tf.Tile]: ({ x }, { reps }: tf.TileAttrs) => {
    const spaced = x.reshape(x.shape.flatMap((size) => [1, size]));
    const tiled = broadcast(
      spaced,
      x.shape.flatMap((size, axis) => [reps[axis], size]),
    );
    return tiled.reshape(x.shape.map((size, axis) => size * reps[axis]));
  },
  [tf.Concat]: (inputs, { axis }: tf.ConcatAttrs) => {
    const parts = Object.values(inputs);
    const along = axisOf(axis, parts[0].shape);
    tf.backend_util.assertParamsConsistent(
      parts.map(({ shape }) => [...shape]),
      along,
    );
    return concat(parts, along);
  },
  [tf.Pack]: (inputs, { axis }: tf.PackAttrs) => {
    const parts = Object.values(inputs);
    const along = axisOf(axis, [...parts[0].shape, 1]);
    for (const { shape } of parts) tf.util.assertShapesMatch([...parts[0].shape], [...shape], 'Error in stack:');
    return concat(
      parts.map((part) => part.reshape(part.shape.toSpliced(along, 0, 1))),
      along,
    );
  },
  [tf.Unpack]: ({ value }, { axis }: tf.UnpackAttrs) => {
    const along = axisOf(axis, value.shape);
    const parts = split(value, along, Array<number>(value.shape[along]).fill(1));
    return parts.map((part) => part.reshape(value.shape.toSpliced(along, 1)));
  },
  [tf.SplitV]: ({ x }, { numOrSizeSplits, axis }: tf.SplitVAttrs) => {
    const along = axisOf(axis, x.shape);
    return split(x, along, tf.backend_util.prepareSplitSize(infoOf(x), numOrSizeSplits, along));
  },
  [tf.MirrorPad]: ({ x }, { paddings, mode }: tf.MirrorPadAttrs) =>
    paddings.reduce((padded, [before, after], axis) => {
      const [size, edge] = [x.shape[axis], mode === 'reflect' ? 0 : 1];
      const mirror = (i: number): number => (i < 0 ? -i - edge : i < size ? i : 2 * size - 2 + edge - i);
      const sources = constant(Float32Array.from({ length: before + size + after }, (_, i) => mirror(i - before)));
      return before + after === 0 ? padded : mixRows(padded, axis, sources.size, { sources });
    }, x),
  [tf.SpaceToBatchND]: ({ x }, { blockShape, paddings }: tf.SpaceToBatchNDAttrs) => {
    const padded = pad(
      x,
      x.shape.map((_, axis) => paddings[axis - 1] ?? [0, 0]),
      scalar(0),
    );
    return moveBlocks(padded, blockShape, false);
  },
  [tf.BatchToSpaceND]: ({ x }, { blockShape, crops }: tf.BatchToSpaceNDAttrs) => {
    const whole = moveBlocks(x, blockShape, true);
    const margins = whole.shape.map((_, axis) => crops[axis - 1] ?? [0, 0]);
    const shape = margins.map(([before, after], axis) => whole.shape[axis] - before - after);
    return slice(
      whole,
      margins.map(([before]) => before),
      shape,
    );
  },
  [tf.DepthToSpace]: ({ x }, { blockSize, dataFormat }: tf.DepthToSpaceAttrs) => {
    if (dataFormat !== 'NHWC') return undefined;
    const [images, height, width] = x.shape;
    const blocks = x.reshape([images * height, width, blockSize, -1]);
    return transpose(blocks, [0, 2, 1, 3]).reshape([images, height * blockSize, width * blockSize, -1]);
  },

  [tf.GatherV2]: ({ x, indices }, { axis, batchDims }: tf.GatherV2Attrs) => {
    if (batchDims) return undefined;
    const along = axisOf(axis, x.shape);
    return mixRows(x, along, indices.size, { sources: indices }).reshape(x.shape.toSpliced(along, 1, ...indices.shape));
  },
  [tf.UnsortedSegmentSum]: ({ x, segmentIds }, { numSegments }: tf.UnsortedSegmentSumAttrs) =>
    segmentIds.size === x.shape[0] ? mixRows(x, 0, numSegments, { targets: segmentIds }) : undefined,

  [tf.ResizeBilinear]: resizing('bilinear'),
  [tf.ResizeBilinearGrad]: resizing('bilinear'),
  [tf.ResizeNearestNeighbor]: resizing('nearest'),
  [tf.ResizeNearestNeighborGrad]: resizing('nearest'),
};
