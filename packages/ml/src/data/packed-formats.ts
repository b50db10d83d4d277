import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ShoalError, type Dataset } from 'shoal';
import { cifarDataset, openCifar } from './cifar.js';
import { checkFits, describePixels } from './description.js';
import { normalise, type Example } from './example.js';
import type { Format, Opening } from './format.js';
import { idxDataset, openIdx, openIdxPair, readIdxLabels } from './idx.js';
import { MAX_CLASSES, numberedClasses } from './labels.js';

/** Images of one size in a binary file, with numbered classes. */
interface Packed {
  examples: Dataset<Example<Uint8Array, number>>;
  count: number;
  shape: number[];
  /** Undefined if there are no labels. */
  classes: string[] | undefined;
}

function packedFormat(open: (opening: Opening, needsLabels: boolean) => Packed): Format {
  return {
    async labelled(opening) {
      const { examples, count, shape, classes = [] } = open(opening, true);
      const { options, part } = opening;
      const { description: given } = options;
      if (given) checkFits(given, 'pixels', shape, part.name);
      if (given?.classes && classes.length > given.classes.length) {
        const message = `${part.name} has the label ${classes.length - 1}, but the training data has only ${given.classes.length} classes.`;
        throw new ShoalError('BAD_INPUT', message);
      }
      const task =
        options.task === 'regression' ? { task: options.task } : { task: 'classification' as const, classes };
      return {
        examples: examples.map(normalise),
        count,
        description: describePixels(given ?? { ...task, shape }, false),
      };
    },
    async unlabelled(opening, description) {
      const { examples, shape } = open(opening, false);
      checkFits(description, 'pixels', shape, opening.part.name);
      return examples.map(normalise);
    },
    async inspect(opening, headRows) {
      const { examples, count, shape, classes } = open(opening, false);
      const type = `uint8[${shape.join('×')}]`;
      const columns = [{ name: 'features', type }, ...(classes ? [{ name: 'label', type: 'number' }] : [])];
      const head = (await examples.take(headRows)).map(({ label }) => ({ label: classes && label }));
      return { rows: count, columns, head, classes };
    },
  };
}

/** A part is a file of images, then that of its labels, which need not exist if none are needed. */
export const idxFormat = packedFormat(({ sc, part, options }, needsLabels) => {
  const [imagesPath, labelsPath] = part.paths;
  const files =
    needsLabels || existsSync(labelsPath)
      ? openIdxPair(imagesPath, labelsPath)
      : { images: openIdx(imagesPath, 'images'), labels: undefined };
  const { count, shape } = files.images;
  let highest = -1;
  for (const label of files.labels ? readIdxLabels(files.labels) : []) {
    if (label < 0 || label >= MAX_CLASSES)
      throw new ShoalError('BAD_INPUT', `${labelsPath} has the label ${label}, which cannot be a class.`);
    highest = Math.max(highest, label);
  }
  return {
    examples: idxDataset(sc, () => files, options),
    count,
    shape: shape.length === 2 ? [...shape, 1] : shape,
    classes: files.labels && numberedClasses(highest + 1),
  };
});

/** The class names are those of the text file that is published beside the batches, if it is there. */
export const cifarFormat = packedFormat(({ sc, part, options }) => {
  const files = openCifar(part.paths);
  const namesFile = join(dirname(part.paths[0]), files.classes === 10 ? 'batches.meta.txt' : 'fine_label_names.txt');
  const names = existsSync(namesFile)
    ? readFileSync(namesFile, 'utf8')
        .trim()
        .split(/\s*\n\s*/)
    : [];
  return {
    examples: cifarDataset(sc, () => files, options),
    count: files.count,
    shape: [32, 32, 3],
    classes: names.length === files.classes ? names : numberedClasses(files.classes),
  };
});
