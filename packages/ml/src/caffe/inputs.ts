// Settles the shape and the transform of each input, from the net, the options and the data.
import { ShoalError, type Dataset } from 'shoal';
import { sizeOf } from '../model/signature.js';
import { densify } from '../rows/block.js';
import { packExamples, type Examples } from '../rows/pack.js';
import type { DataSummary } from '../rows/summary.js';
import { channelsFirst, channelsLast } from './builder.js';
import { decodeMean, type Blob } from './format/binary.js';
import { findNamed, readBytes } from './format/files.js';
import { shown } from './format/prototxt.js';
import type { Feed, Net } from './net.js';
import type { Definition } from './solver.js';
import { factorOf, type Transform } from './transform.js';

/** What a prototxt may leave unsaid about the net's first input. */
export interface CaffeInputOptions {
  /** `[height, width, channels]`, before any crop. The default is what the data, the net or its mean says. */
  inputShape?: readonly number[];
  /** A `.binaryproto` or a number for each channel, in place of the data layer's mean. */
  mean?: string | readonly number[];
  /** The order in which the net expects colours. With `bgr`, the model takes RGB and reverses it. The default is `rgb`. */
  channelOrder?: 'rgb' | 'bgr';
}

/** The data that a net is to be trained on. */
export interface KnownData {
  examples: Dataset<Examples>;
  summary: DataSummary;
  /** Of the first input, with its channels last. */
  shape?: readonly number[];
}

/** Only data, or an option, can tell what the net needs to know. */
export class NeedsData extends ShoalError {}

type Note = (text: string) => void;

const describe = (shape: readonly number[]): string => channelsLast(shape).join('×');

function readMean({ source }: Feed, given: CaffeInputOptions['mean']): Blob | 'missing' | undefined {
  const { meanFile, meanValues = [] } = source.transform ?? {};
  const mean = given ?? (meanFile ? findNamed(meanFile.path, meanFile.namedIn.file) : meanValues);
  if (typeof mean === 'string') return decodeMean(readBytes(mean), mean);
  return mean === undefined
    ? 'missing'
    : mean.length > 0
      ? { shape: [mean.length], values: Float32Array.from(mean) }
      : undefined;
}

/** Rows carry no shape. The net's own is taken if it fits, and otherwise a net that needs images gets square ones. */
function shapeOfRows(net: Net, width: number, candidates: (readonly number[] | undefined)[], note: Note): number[] {
  const fitting = candidates.find((shape) => shape && sizeOf(shape) === width);
  if (fitting) return [...fitting];
  const needsImages = net.layers.some(({ type }) => ['Convolution', 'Deconvolution', 'Pooling', 'LRN'].includes(type));
  const channels = needsImages && [1, 3].find((count) => Number.isInteger(Math.sqrt(width / count)));
  if (!channels) return [width];
  const shape = [channels, Math.sqrt(width / channels), Math.sqrt(width / channels)];
  note(`Rows of ${width} numbers are taken for images of ${describe(shape)}. If they are not, give an inputShape.`);
  return shape;
}

/** The mean image of the data, as Caffe's compute_image_mean would give it. */
async function meanOfData({ examples, summary }: KnownData, transform: Transform): Promise<Float32Array> {
  const { readsBytes, unit, shape, reversesChannels } = transform;
  const size = sizeOf(shape);
  const sums = await examples
    .mapPartitionsWithIndex((index, rows) => {
      const sum = new Float64Array(size);
      for (const { inputs } of packExamples(index, rows)) {
        const [{ data }, factor] = [densify(inputs[0], size), factorOf({ readsBytes, unit }, inputs[0])];
        for (let at = 0; at < data.length; at += size) for (let i = 0; i < size; i++) sum[i] += data[at + i] * factor;
      }
      return [sum];
    })
    .treeReduce((total, sum) => total.map((value, i) => value + sum[i]));
  return Float32Array.from(sums, (_, i) => sums[reversesChannels ? i + 2 - 2 * (i % 3) : i] / summary.size);
}

/** A mean with its channels last. One that is larger than a deployed net's input gives its centre, as a crop would. */
function fitMean({ layer, source }: Feed, mean: Blob, shape: readonly number[]): Float32Array {
  const [channels, height = 1, width = 1] = shape;
  const [depth, rows, columns] = mean.shape;
  if (mean.shape.length === 1 && (depth === 1 || depth === channels))
    return Float32Array.from({ length: channels }, (_, channel) => mean.values[channel % depth]);
  const fits = source.transform ? rows === height && columns === width : rows >= height && columns >= width;
  if (depth !== channels || !fits)
    throw layer.message.fault(`the mean has the shape ${describe(mean.shape)}, but the data has ${describe(shape)}.`);
  const [top, left] = [(rows - height) >> 1, (columns - width) >> 1];
  return Float32Array.from({ length: sizeOf(shape) }, (_, i) => {
    const pixel = Math.floor(i / channels);
    return mean.values[((i % channels) * rows + top + Math.floor(pixel / width)) * columns + left + (pixel % width)];
  });
}

function croppedShape({ layer: { message }, source }: Feed, shape: readonly number[]): readonly number[] {
  const { converts = [], transform } = source;
  if (converts.some((size, axis) => size !== undefined && size !== shape[axis])) {
    const wanted = describe(shape.map((size, axis) => converts[axis] ?? size));
    throw message.fault(`${message.title} gives images of ${wanted}, but the data has ${describe(shape)}. Resize it.`);
  }
  const { cropSize = 0, mirror = false } = transform ?? {};
  if ((cropSize > 0 || mirror) && !(shape.length === 3 && shape[1] >= cropSize && shape[2] >= cropSize)) {
    const wanted = cropSize > 0 ? `images of at least ${cropSize}×${cropSize}` : 'images';
    throw message.fault(`${message.title} needs ${wanted}, but the data has the shape ${describe(shape)}.`);
  }
  return cropSize > 0 ? [shape[0], cropSize, cropSize] : shape;
}

async function transformOf(
  net: Net,
  index: number,
  options: CaffeInputOptions,
  data: KnownData | undefined,
  note: Note,
): Promise<Transform> {
  const feed = net.inputs[index];
  const { message } = feed.layer;
  const { scale = 1, mirror = false, cropSize = 0, meanFile } = feed.source.transform ?? {};
  const mean = readMean(feed, options.mean);
  const meanShape = typeof mean === 'object' ? mean.shape : [];
  const own = feed.shape ?? (meanShape.length === 3 ? meanShape : undefined);
  const ofCrop = cropSize > 0 && meanShape[0] > 1 ? [meanShape[0], cropSize, cropSize] : undefined;
  const column = data?.summary.inputs[index];
  const given = options.inputShape ?? (index === 0 && data?.shape?.length === 3 ? data.shape : undefined);
  const width = (index === 0 && data?.shape && sizeOf(data.shape)) || column?.width;
  const shape = given ? channelsFirst(given) : width ? shapeOfRows(net, width, [own], note) : (own ?? ofCrop);
  const lacking = (what: string, option: string): NeedsData =>
    new NeedsData('BAD_INPUT', message.remark(`${what} Train the model on data, or give loadCaffe ${option}.`));
  if (!shape) throw lacking(`${message.title} does not say what shape its data has.`, 'an inputShape');

  const readsBytes = feed.source.transform !== undefined || mean !== undefined;
  const byteScale = column?.byteScale ?? 1;
  if (!readsBytes && byteScale !== 1)
    note(
      message.remark('the input has no scale or mean, so the net sees pixels from 0 to 1. With a mean, it sees bytes.'),
    );
  const transform: Transform = {
    shape,
    cropped: croppedShape(feed, shape),
    readsBytes,
    unit: readsBytes ? 1 / byteScale : 1,
    reversesChannels: options.channelOrder === 'bgr' && shape.length === 3 && shape[0] === 3,
    mirror,
    scale,
  };
  if (mean !== 'missing') return { ...transform, mean: mean && fitMean(feed, mean, shape) };
  const absent = `cannot find the mean_file ${shown(meanFile!.path)}.`;
  if (!data || index > 0) throw lacking(absent, 'a mean');
  note(meanFile!.namedIn.remark(`${absent} The mean image of the training data takes its place.`, 'mean_file'));
  return { ...transform, mean: await meanOfData(data, transform) };
}

/** The transform of each of a net's inputs. It throws `NeedsData` if it cannot tell without. */
export function transformsOf(
  net: Net,
  options: CaffeInputOptions,
  data: KnownData | undefined,
  note: Note,
): Promise<Transform[]> {
  return Promise.all(net.inputs.map((_, i) => transformOf(net, i, i === 0 ? options : {}, data, note)));
}

/** One model serves both phases, so they must prepare their data alike. */
export function checkTransformsAgree({ train, test }: Definition, note: Note): void {
  const summaryOf = ({ source: { transform } }: Feed): string =>
    JSON.stringify({ ...transform, mirror: false, meanFile: transform?.meanFile?.path });
  test.inputs.forEach((feed, i) => {
    const { message } = feed.layer;
    if (!train.inputs[i] || (feed.source.transform && summaryOf(feed) !== summaryOf(train.inputs[i])))
      throw message.fault(`${message.title} must have the same scale, mean and crop as the data of the TRAIN phase.`);
    if (feed.source.transform?.mirror && message.line !== train.inputs[i].layer.message.line)
      note(message.remark('mirror applies in training alone, so that scores can be repeated.'));
  });
}
