import { existsSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { ShoalError, type Dataset } from 'shoal';
import { checkFits, describePixels, type DataDescription, type ModelDescription } from '../description.js';
import { normalise, type Example } from '../example.js';
import type { Format, Opening, Unlabelled } from '../format.js';
import { checkClasses, numberedClasses, sortNames } from '../labels.js';
import {
  classFolders,
  forEachImage,
  listImages,
  measureImages,
  pairWithMasks,
  type ImageOptions,
} from './image-files.js';
import { readImages, readSegmentation, withPixels } from './read-images.js';

/** Images are scaled for a model if they were in training, or if that is asked for now. */
function imageOptions({ options, part }: Opening, model: ModelDescription | undefined): ImageOptions {
  const { partitions, resize } = options;
  if (!model) return { partitions, resize };
  checkFits(model, 'pixels', undefined, part.name);
  const [height, width, channels = 1] = model.shape;
  if (width === undefined || (channels !== 1 && channels !== 3)) {
    throw new ShoalError(
      'BAD_INPUT',
      `${part.name} holds images, but the model takes ${model.shape.join('×')} numbers.`,
    );
  }
  if (resize) checkFits(model, 'pixels', [resize.height, resize.width, channels], part.name);
  const scaled = resize ?? (model.preprocessing?.kind === 'pixels' && model.preprocessing.resize);
  return { partitions, channels, [scaled ? 'resize' : 'expected']: { width, height } };
}

async function unlabelledImages(opening: Opening, path: string, model: ModelDescription): Promise<Dataset<Unlabelled>> {
  const files = listImages(path);
  const options = imageOptions(opening, model);
  const { sizes, shape } = await measureImages(opening.sc, files, options);
  const root = commonFolder(files);
  const items = files.map((file, index) => {
    const { width, height } = sizes[index];
    return { file, name: file.slice(root.length), width, height };
  });
  return forEachImage(opening.sc, items, options, (image) => readUnlabelled(image, shape));
}

/** One image, as a model sees it. */
export async function readUnlabelled(
  image: NonNullable<Unlabelled['image']>,
  shape: readonly number[],
): Promise<Unlabelled> {
  return { image, features: normalise(await withPixels({ file: image.file, label: NaN }, shape)).features };
}

/** The deepest folder that holds all the files, with its last separator. */
function commonFolder(files: readonly string[]): string {
  let folder = dirname(files[0]);
  for (const file of files) while (!file.startsWith(join(folder, sep))) folder = dirname(folder);
  return join(folder, sep);
}

/** The type of the features. Unlike training, inspection accepts images of several sizes. */
async function featureType({ sc, options, notes }: Opening, files: readonly string[]): Promise<string> {
  const { sizes, shape } = await measureImages(sc, files, {
    ...options,
    resize: options.resize ?? { width: 1, height: 1 },
  });
  const distinct = new Set(sizes.map(({ width, height }) => `${height}×${width}`));
  if (options.resize) return `uint8[${shape.join('×')}]`;
  if (distinct.size > 1)
    notes.push(`The images have ${distinct.size} different sizes. Training needs the resize option.`);
  return `uint8[${distinct.size > 1 ? '?×?' : [...distinct][0]}×${shape[2]}]`;
}

/** A folder of images for each class. To predict, any images will do. */
export const imagesFormat: Format = {
  async labelled(opening) {
    const { sc, part, options } = opening;
    const { description: given } = options;
    const { examples, count, shape, classes } = await readImages(sc, part.paths[0], {
      ...imageOptions(opening, given),
      classes: given?.classes,
    });
    const description = given ?? { task: 'classification', shape, classes: checkClasses(classes, part.name) };
    return {
      examples: examples.map(normalise),
      count,
      description: describePixels(description, options.resize !== undefined),
    };
  },
  unlabelled: (opening, model) => unlabelledImages(opening, opening.part.paths[0], model),
  async inspect(opening, headRows) {
    const [path] = opening.part.paths;
    const files = listImages(path);
    const labels = classFolders(path, files);
    const root = commonFolder(files);
    const type = await featureType(opening, files);
    return {
      rows: files.length,
      columns: [
        { name: 'file', type: 'string' },
        { name: 'features', type },
        { name: 'label', type: 'string' },
      ],
      head: files
        .slice(0, headRows)
        .map((file, index) => ({ file: file.slice(root.length), label: labels[index] ?? null })),
      classes: sortNames(new Set(labels.filter((label) => label !== undefined))),
    };
  },
};

/** Classes are named by their value in the masks. Black and white are two, and 255 beside small numbers is none. */
function fitMasks(
  values: readonly number[],
  { options, part, notes }: Opening,
): Pick<DataDescription, 'classes' | 'ignoreLabel'> {
  let { ignoreLabel } = options;
  if (ignoreLabel === undefined && values.join() === '0,255') return { classes: ['0', '255'] };
  if (
    ignoreLabel === undefined &&
    values.at(-1) === 255 &&
    values.at(-2) === values.length - 2 &&
    values.length < 256
  ) {
    ignoreLabel = 255;
    notes.push('Mask value 255 is taken as no class. The ignoreLabel option chooses another.');
  }
  const used = values.filter((value) => value !== ignoreLabel);
  checkClasses(used.length > 0 ? used.map(String) : [String(ignoreLabel)], part.name);
  const dense = used.length * 2 > Math.max(...used);
  // Sparse grey levels are renumbered, unless an index could then collide with the ignored value.
  const classes =
    dense || (ignoreLabel ?? Infinity) < used.length ? numberedClasses(Math.max(...used) + 1) : used.map(String);
  return { classes, ...(ignoreLabel !== undefined && { ignoreLabel }) };
}

/** The example with its pixels normalised, and its mask values turned into class indexes. */
export function withClassMask(example: Example<Uint8Array, Uint8Array>, indexOfValue: Uint8Array): Example {
  return normalise({ features: example.features, label: example.label.map((value) => indexOfValue[value]) });
}

/** `images` with `masks`. */
export const segmentationFormat: Format = {
  async labelled(opening) {
    const { sc, part, options } = opening;
    const { description: given } = options;
    const { examples, count, shape, values } = await readSegmentation(sc, part.paths[0], imageOptions(opening, given));
    const description = describePixels(
      given ?? { task: 'segmentation', shape, ...fitMasks(values, opening) },
      options.resize !== undefined,
    );
    const { classes, ignoreLabel } = description;
    const numbered = classes?.every((name) => /^\d+$/.test(name));
    const indexOfValue = new Uint8Array(256);
    for (const value of values) {
      const index =
        value === ignoreLabel || !classes
          ? value
          : numbered
            ? classes.indexOf(String(value))
            : value < classes.length
              ? value
              : -1;
      if (index < 0)
        throw new ShoalError(
          'BAD_INPUT',
          `The masks of ${part.name} have the value ${value}, which is not a class of the training data.`,
        );
      indexOfValue[value] = index;
    }
    return { examples: examples.map((example) => withClassMask(example, indexOfValue)), count, description };
  },
  unlabelled(opening, model) {
    const images = join(opening.part.paths[0], 'images');
    return unlabelledImages(opening, existsSync(images) ? images : opening.part.paths[0], model);
  },
  async inspect(opening, headRows) {
    const [folder] = opening.part.paths;
    const pairs = pairWithMasks(folder);
    const type = await featureType(
      opening,
      pairs.map(({ file }) => file),
    );
    const { values } = await readSegmentation(opening.sc, folder, {
      partitions: opening.options.partitions,
      resize: { width: 1, height: 1 },
    });
    return {
      rows: pairs.length,
      columns: [
        { name: 'file', type: 'string' },
        { name: 'features', type },
        { name: 'label', type: type.replace(/×\d\]$/, ']') },
      ],
      head: pairs
        .slice(0, headRows)
        .map(({ file, mask }) => ({ file: relative(folder, file), label: relative(folder, mask) })),
      classes: values.map(String),
    };
  },
};
