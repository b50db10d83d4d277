import { sizeOf } from '../../model/signature.js';
import { channelsFirst, type Builder, type Flow, type LayerType } from '../builder.js';
import type { Message } from '../format/message.js';

/** Gives the numbers, read in Caffe's order, another shape. */
function reshape(builder: Builder, x: Flow, shape: readonly number[]): Flow {
  const axesOf = (of: readonly number[]): number[] => of.map((_, i) => i + 1);
  const inOrder = (of: readonly number[]): boolean => of[0] === 1 || of[0] === sizeOf(of);
  if (x.shape[0] === shape[0]) return builder.view(x, shape);
  const ordered = inOrder(x.shape)
    ? x
    : builder.add('Permute', { dims: channelsFirst(axesOf(x.shape)) }, [x], channelsFirst(x.shape), 'permute');
  if (inOrder(shape)) return builder.view(ordered, shape);
  const dims = [...axesOf(shape).slice(1), 1];
  return builder.add('Permute', { dims }, [builder.view(ordered, channelsFirst(shape))], shape, 'permute');
}

/** `axis`, or the field that it replaced. */
function readAxis(settings: Message, older: string): number {
  const [axis, dim] = [settings.integer('axis'), settings.integer(older, 0)];
  if (axis !== undefined && dim !== undefined) throw settings.fault(`give axis or ${older}, but not both.`, older);
  return axis ?? dim ?? 1;
}

/** The layers that only move numbers. */
export const MOVEMENT: Record<string, LayerType> = {
  Split: { read: () => (builder, bottoms) => builder.layer.tops.map(() => bottoms[0]) },
  Silence: { bottoms: [1, Infinity], read: () => () => [] },

  Concat: {
    bottoms: [1, Infinity],
    read(layer) {
      const given = readAxis(layer.message('concat_param'), 'concat_dim');
      return (builder, bottoms) => {
        const [first] = bottoms;
        const axis = builder.axis(first, given);
        if (new Set(bottoms.map(({ shape }) => shape.map((size, i) => (i === axis ? 0 : size)).join())).size > 1)
          throw builder.fault(`cannot join ${bottoms.map(({ shape }) => shape.join('×')).join(' and ')}.`);
        const size = bottoms.reduce((sum, { shape }) => sum + shape[axis], 0);
        if (bottoms.length === 1) return first;
        return builder.add('Concatenate', { axis: axis || -1 }, bottoms, first.shape.with(axis, size));
      };
    },
  },

  Slice: {
    read(layer) {
      const settings = layer.message('slice_param');
      const given = readAxis(settings, 'slice_dim');
      const points = settings.integers('slice_point', 1);
      return (builder, [x]) => {
        const axis = builder.axis(x, given);
        const [size, { tops }] = [x.shape[axis], builder.layer];
        if (points.length === 0 && size % tops.length !== 0)
          throw builder.fault(`cannot cut ${size} into ${tops.length} equal parts.`);
        const starts = points.length > 0 ? [0, ...points] : tops.map((_, i) => (i * size) / tops.length);
        return starts.map((start, i) => {
          const offsets = x.shape.map((_, other) => (other === axis ? start : 0));
          return builder.slice(x, offsets, x.shape.with(axis, (starts[i + 1] ?? size) - start));
        });
      };
    },
  },

  Crop: {
    bottoms: [2, 2],
    read(layer) {
      const settings = layer.message('crop_param');
      const given = settings.integer('axis') ?? 2;
      const offsets = settings.integers('offset', 0);
      return (builder, [x, like]) => {
        const first = builder.axis(x, given);
        const rank = x.shape.length;
        if (like.shape.length !== rank) throw builder.fault('needs bottoms with the same number of axes.');
        if (offsets.length > 1 && offsets.length !== rank - first)
          throw builder.fault(`needs one offset, or ${rank - first}.`);
        return builder.slice(
          x,
          x.shape.map((_, axis) => (axis < first ? 0 : (offsets[axis - first] ?? offsets[0] ?? 0))),
          x.shape.map((size, axis) => (axis < first ? size : like.shape[axis])),
        );
      };
    },
  },

  Flatten: {
    read(layer) {
      const settings = layer.message('flatten_param');
      const axes = [settings.integer('axis') ?? 1, settings.integer('end_axis') ?? -1];
      return (builder, [x]) => {
        const [first, last] = axes.map((axis) => builder.axis(x, axis));
        if (last < first) throw builder.fault('has its end_axis before its axis.');
        return reshape(builder, x, x.shape.toSpliced(first, last - first + 1, sizeOf(x.shape.slice(first, last + 1))));
      };
    },
  },

  Reshape: {
    read(layer) {
      const [batch, ...dims] = layer.message('reshape_param').message('shape').integers('dim', -1);
      return (builder, [x]) => {
        const copied = dims.map((size, axis) => (size === 0 ? x.shape[axis] : size));
        const open = copied.indexOf(-1);
        const shape = open < 0 ? copied : copied.with(open, -sizeOf(x.shape) / sizeOf(copied));
        const whole = dims.length > 0 && shape.every((size) => Number.isInteger(size) && size > 0);
        if (!(batch === 0 || (batch === -1 && open < 0)) || !whole || sizeOf(shape) !== sizeOf(x.shape))
          throw builder.fault(`must keep the batch with dim: 0, and the rest must hold ${x.shape.join('×')}.`);
        return reshape(builder, x, shape);
      };
    },
  },
};
