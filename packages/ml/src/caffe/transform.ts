// A data layer's work, twice: on packed rows, where training crops and mirrors each image at random, and as stock
// layers, which do the TEST phase's part in a finished model.
import { types } from 'node:util';
import type { LocalModel } from '../model/architecture.js';
import { sizeOf } from '../model/signature.js';
import { randomBelow } from '../random.js';
import { densify, range, selectRows, type PackedColumn, type Rows } from '../rows/block.js';
import type { Builder, Flow } from './builder.js';
import type { Arrays } from './weights.js';

/** What happens to one input before the net sees it. */
export interface Transform {
  /** Before and after the crop, in Caffe's order. */
  shape: readonly number[];
  cropped: readonly number[];
  /** Whether the net wants bytes from 0 to 255, and the factor that makes such of what the model is given. */
  readsBytes: boolean;
  unit: number;
  reversesChannels: boolean;
  mirror: boolean;
  /** A number for each channel, or an image with its channels last. Both are in the net's order of channels. */
  mean?: Float32Array;
  scale: number;
}

const onlyScales = ({ shape, cropped, reversesChannels, mirror, mean }: Transform): boolean =>
  !reversesChannels && !mirror && !mean && shape.join() === cropped.join();

/** The factor from what a column stores to what the data layer would have read. */
export function factorOf({ readsBytes, unit }: Pick<Transform, 'readsBytes' | 'unit'>, column: PackedColumn): number {
  return readsBytes && types.isUint8Array(column.data) && column.scale !== 1 ? 1 : column.scale * unit;
}

function transformColumn(transform: Transform, column: PackedColumn, seed: number | undefined): PackedColumn {
  const { shape, cropped, reversesChannels, mirror, scale } = transform;
  const factor = factorOf(transform, column);
  if (onlyScales(transform)) return { ...column, scale: factor * scale };
  const [channels, height = 1, width = 1] = shape;
  const [, rows = 1, columns = 1] = cropped;
  const { data } = densify(column, sizeOf(shape));
  const mean = transform.mean ?? new Float32Array(channels);
  const meanStep = mean.length === channels ? 0 : channels;
  const count = data.length / sizeOf(shape);
  const result = new Float32Array(count * sizeOf(cropped));
  for (let image = 0, to = 0; image < count; image++) {
    const [top, left] = [height - rows, width - columns].map((slack, axis) =>
      seed === undefined ? slack >> 1 : randomBelow(slack + 1, seed, 3 * image + axis),
    );
    const flipped = mirror && seed !== undefined && randomBelow(2, seed, 3 * image + 2) === 1;
    for (let y = 0; y < rows; y++) {
      for (let x = 0; x < columns; x++) {
        const pixel = (top + y) * width + left + (flipped ? columns - 1 - x : x);
        const from = (image * height * width + pixel) * channels;
        for (let channel = 0; channel < channels; channel++) {
          const value = data[from + (reversesChannels ? channels - 1 - channel : channel)];
          result[to++] = (value * factor - mean[pixel * meanStep + channel]) * scale;
        }
      }
    }
  }
  return { data: result, width: sizeOf(cropped), scale: 1 };
}

/** A batch as the net is to see it. With a seed it is cropped and mirrored at random, and otherwise at the centre. */
export function transformRows(transforms: readonly Transform[], batch: Rows, seed?: number): Rows {
  const inPlace = transforms.every(onlyScales);
  const block = inPlace ? batch.block : selectRows(batch.block, batch.rows);
  const inputs = block.inputs.map((column, i) => transformColumn(transforms[i], column, seed));
  return { block: { ...block, inputs }, rows: inPlace ? batch.rows : range(0, block.size) };
}

/** Puts the transforms in front of a model. */
export function withTransforms(model: LocalModel, transforms: readonly Transform[]): LocalModel {
  return Object.assign(Object.create(model) as LocalModel, {
    computeGradients: (batch: Rows, seed: number) =>
      model.computeGradients(transformRows(transforms, batch, seed), seed),
    forward: (batch: Rows) => model.forward(transformRows(transforms, batch)),
  });
}

/** Adds the transform as frozen stock layers, and their arrays to `arrays`. */
export function addTransform(builder: Builder, input: Flow, transform: Transform, arrays: Arrays): Flow {
  const { shape, cropped, unit, reversesChannels, mean, scale } = transform;
  const [channels] = shape;
  let x = input;
  if (reversesChannels) {
    const config = { filters: channels, kernelSize: 1, useBias: false, trainable: false };
    x = builder.add('Conv2D', config, [x], shape, 'bgr');
    arrays.set(`${x.node}/kernel`, Float32Array.of(0, 0, 1, 0, 1, 0, 1, 0, 0));
  }
  if (mean) {
    // With a variance of 1, this is the one stock layer that subtracts an array and leaves the rest alone.
    const config = { center: false, scale: false, epsilon: 0, trainable: false };
    const along = mean.length === channels ? x : builder.view(x, [mean.length]);
    x = builder.add('BatchNormalization', config, [along], along.shape, 'mean');
    arrays.set(
      `${x.node}/moving_mean`,
      mean.map((value) => value / unit),
    );
    arrays.set(`${x.node}/moving_variance`, new Float32Array(mean.length).fill(1));
    x = builder.view(x, shape);
  }
  x = builder.slice(
    x,
    shape.map((size, axis) => (size - cropped[axis]) >> 1),
    cropped,
  );
  return unit * scale === 1 ? x : builder.add('Rescaling', { scale: unit * scale }, [x], cropped, 'scale');
}
