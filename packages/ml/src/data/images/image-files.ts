import { existsSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import {
  checkOptionNames,
  listFiles,
  partitionCount,
  ShoalError,
  type Context,
  type Dataset,
  type ReadOptions,
} from 'shoal';
import { evenRanges } from '../fixed-records.js';
import { IMAGE_NAME, measureImage, type Size } from './decode.js';

/** What the image readers accept. */
export interface ImageOptions extends ReadOptions {
  /** Stretches every image to this size. Without it, all must have the same size. */
  resize?: Size;
  /** The size that every image must have. By default that of the first. */
  expected?: Size;
  /** Grey or colour. The default is colour if any image has it. */
  channels?: 1 | 3;
}

/** Cameras start names with an underscore, so unlike other readers these leave out only hidden files. */
const NOT_IMAGES = /^\.|^(__MACOSX|thumbs\.db|desktop\.ini)$/i;
const UNREADABLE_IMAGE = /\.(bmp|heic|ppm|pgm|pbm|jp2)$/i;
/** What decoding an image costs, in bytes of text that could be parsed in that time. */
const IMAGE_COST_BYTES = 128 * 1024;

/** The images below a path, sorted. */
export function listImages(path: string): string[] {
  const files = listFiles(path, NOT_IMAGES).map((file) => file.path);
  const other = files.find((file) => UNREADABLE_IMAGE.test(file));
  if (other) throw new ShoalError('BAD_INPUT', `${other} is in a format that is not read. Convert it to PNG or JPEG.`);
  const images = files.filter((file) => IMAGE_NAME.test(file));
  if (images.length > 0) return images;
  throw new ShoalError('BAD_INPUT', `There are no PNG, JPEG, WebP, GIF, TIFF or AVIF images in ${path}.`);
}

/** The class of each image: the first folder below `path`, or its own folder if `path` is a glob or the file. */
export function classFolders(path: string, files: readonly string[]): (string | undefined)[] {
  const root = resolve(path);
  const isFolder = existsSync(root) && root !== files[0];
  return files.map((file) => {
    const folders = (isFolder ? relative(root, file) : file).split(sep).slice(0, -1);
    return folders.at(isFolder ? 0 : -1)?.normalize('NFC');
  });
}

/** Each image of `folder/images` with the file of the same name, but any extension, in `folder/masks`. */
export function pairWithMasks(folder: string): { file: string; mask: string }[] {
  const [images, masks] = ['images', 'masks'].map((name) => {
    const root = resolve(folder, name);
    const byStem = new Map<string, string>();
    for (const file of listImages(root)) {
      const stem = relative(root, file).replace(IMAGE_NAME, '').normalize('NFC');
      if (byStem.has(stem))
        throw new ShoalError('BAD_INPUT', `${byStem.get(stem)} and ${file} differ only in their extension.`);
      byStem.set(stem, file);
    }
    return byStem;
  });
  return [...images].map(([stem, file]) => {
    const mask = masks.get(stem) ?? masks.get(`${stem}_mask`);
    if (mask !== undefined) return { file, mask };
    throw new ShoalError(
      'BAD_INPUT',
      `${file} has no mask: ${join(resolve(folder), 'masks', stem)}.png does not exist.`,
    );
  });
}

/** A dataset with a row for each item, which `read` makes on an executor. */
export function forEachImage<Item, T>(
  sc: Context,
  items: readonly Item[],
  { partitions }: ReadOptions,
  read: (item: Item) => Promise<T>,
): Dataset<T> {
  const count = partitionCount(items.length * IMAGE_COST_BYTES, { partitions, parallelism: sc.parallelism });
  return sc.source({
    name: 'images',
    splits: async () => evenRanges(items.length, count).map(({ start, end }) => items.slice(start, end)),
    read: (split) => readEach(split, read),
  });
}

/** One batch for each item, so that a large image is never held beside many others. */
export async function* readEach<Item, T>(
  items: readonly Item[],
  read: (item: Item) => Promise<T>,
): AsyncGenerator<T[]> {
  for (const item of items) yield [await read(item)];
}

/** Reads every header on the executors, and gives the size of each image and the shape that all will have. */
export async function measureImages(
  sc: Context,
  files: readonly string[],
  options: ImageOptions,
): Promise<{ sizes: Size[]; shape: [height: number, width: number, channels: number] }> {
  const { resize, expected } = options;
  if (resize) checkOptionNames('resize', resize, ['width', 'height']);
  if (resize && ![resize.width, resize.height].every((side) => Number.isInteger(side) && side >= 1 && side <= 10_000)) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `resize needs a width and height from 1 to 10000, not ${resize.width}x${resize.height}.`,
    );
  }
  const sizes = await forEachImage(sc, files, options, (file) => measureImage(file)).collect();
  const { width, height } = resize ?? expected ?? sizes[0];
  const odd = resize ? -1 : sizes.findIndex((size) => size.width !== width || size.height !== height);
  if (odd >= 0) {
    const other = `${expected ? 'the model takes' : `${files[0]} is`} ${width}x${height}`;
    const message = `${files[odd]} is ${sizes[odd].width}x${sizes[odd].height}, but ${other}. The resize option scales them all to one size.`;
    throw new ShoalError('BAD_INPUT', message);
  }
  return { sizes, shape: [height, width, options.channels ?? (sizes.some(({ colour }) => colour) ? 3 : 1)] };
}
