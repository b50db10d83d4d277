import { checkOptionNames, ShoalError, type Context, type Dataset } from 'shoal';
import type { Example } from '../example.js';
import { classFinder, sortNames } from '../labels.js';
import { decodeImage, decodeMask, resizeMask, type Size } from './decode.js';
import {
  classFolders,
  forEachImage,
  listImages,
  measureImages,
  pairWithMasks,
  type ImageOptions,
} from './image-files.js';

const OPTIONS = ['partitions', 'resize', 'channels', 'expected'];

/** Decoded images, with what a model needs to know of them. Pixels are bytes from 0 to 255: see `normalise`. */
export interface Images<Label extends number | Uint8Array> {
  examples: Dataset<Example<Uint8Array, Label> & { file: string }>;
  count: number;
  shape: [height: number, width: number, channels: number];
}

/** Reads a folder that has a folder of images for each class. `classes` gives the order of another such folder. */
export async function readImages(
  sc: Context,
  folder: string,
  options: ImageOptions & { classes?: readonly string[] } = {},
): Promise<Images<number> & { classes: string[] }> {
  checkOptionNames('readImages', options, [...OPTIONS, 'classes']);
  const files = listImages(folder);
  const names = classFolders(folder, files).map((name, index) => {
    if (name !== undefined) return name;
    throw new ShoalError(
      'BAD_INPUT',
      `${files[index]} has no class. Put the images of each class in a folder of their own.`,
    );
  });
  const classes = options.classes ? [...options.classes] : sortNames(new Set(names.map((name) => name.trim())));
  const find = classFinder(classes, folder);
  const items = files.map((file, index) => ({ file, label: find(names[index]) }));
  const { shape } = await measureImages(sc, files, options);
  const examples = forEachImage(sc, items, options, (item) => withPixels(item, shape));
  return { examples, count: files.length, shape, classes };
}

/** The item, with the pixels of its file as features. */
export async function withPixels<T extends { file: string }>(
  item: T,
  [height, width, channels]: readonly number[],
): Promise<T & { features: Uint8Array }> {
  return { ...item, features: await decodeImage(item.file, { width, height }, channels) };
}

/** Reads a folder that has `images` and, under the same names, `masks`. `values` lists those that occur in the masks. */
export async function readSegmentation(
  sc: Context,
  folder: string,
  options: ImageOptions = {},
): Promise<Images<Uint8Array> & { values: number[] }> {
  checkOptionNames('readSegmentation', options, OPTIONS);
  const pairs = pairWithMasks(folder);
  const { sizes, shape } = await measureImages(
    sc,
    pairs.map(({ file }) => file),
    options,
  );
  const sized = pairs.map((pair, index) => ({ ...pair, size: sizes[index] }));
  const values = await forEachImage(sc, sized, options, (pair) => valuesOfMask(pair)).reduce(
    (a, b) => new Set([...a, ...b]),
  );
  const examples = forEachImage(sc, pairs, options, (pair) => readPair(pair, shape));
  return { examples, count: pairs.length, shape, values: [...values].sort((a, b) => a - b) };
}

/** The values in a mask, which must be the size of its image. */
export async function valuesOfMask({
  file,
  mask,
  size,
}: {
  file: string;
  mask: string;
  size: Size;
}): Promise<Set<number>> {
  const { values, width, height } = await decodeMask(mask);
  if (width !== size.width || height !== size.height) {
    throw new ShoalError(
      'BAD_INPUT',
      `${mask} is ${width}x${height}, but its image ${file} is ${size.width}x${size.height}.`,
    );
  }
  const seen = new Uint8Array(256);
  for (let pixel = 0; pixel < values.length; pixel++) seen[values[pixel]] = 1;
  return new Set([...seen.keys()].filter((value) => seen[value]));
}

/** An image with its mask. */
export async function readPair(
  { file, mask }: { file: string; mask: string },
  shape: readonly number[],
): Promise<Example<Uint8Array, Uint8Array> & { file: string }> {
  const decoded = await decodeMask(mask);
  return withPixels({ file, label: resizeMask(decoded.values, decoded, { height: shape[0], width: shape[1] }) }, shape);
}
