import { listFiles, ShoalError, type LibsvmOptions, type LibsvmRow } from 'shoal';
import { checkFits, sizeOf, type ModelDescription } from './description.js';
import type { Example } from './example.js';
import { headOf } from './fixed-records.js';
import { textOptionsOf, type Format, type Opening } from './format.js';
import { checkClasses, classFinder, guessTask } from './labels.js';

function readerOptions(opening: Opening, model: ModelDescription | undefined): Omit<LibsvmOptions, 'multilabel'> {
  const { options, part } = opening;
  if (model) checkFits(model, 'sparse', undefined, part.name);
  // A test file need not use the first feature, so only the training file can tell where indexes start.
  const firstIndex =
    options.firstIndex ?? (model?.preprocessing?.kind === 'sparse' ? model.preprocessing.firstIndex : undefined);
  return { ...textOptionsOf(opening), firstIndex, features: model && sizeOf(model.shape) };
}

/** Finds a label's class. Where there are two, 0 and -1 are both names of the negative one. */
function finderFor(classes: readonly string[], name: string): (label: number) => number {
  const find = classFinder(classes, name);
  const signed = classes.length === 2 && ['-1', '0'].includes(classes[0]) && classes[1] === '1';
  return (label) => (signed && (label === 0 || label === -1) ? 0 : find(label));
}

/** The row with the index of its class for a label. */
export function withClassIndex({ features, label }: LibsvmRow, indexes: ReadonlyMap<number, number>): Example {
  return { features, label: indexes.get(label) ?? NaN };
}

/** Sparse rows, which reach the model unscaled. */
export const libsvmFormat: Format = {
  async labelled(opening) {
    const { sc, part, options, notes, skipped } = opening;
    const { description: given } = options;
    const rows = sc.libsvm(part.paths, readerOptions(opening, given));
    const { rows: count, features, firstIndex, labels, notes: found } = await rows.schema();
    notes.push(...found);
    if (skipped) await rows.count();
    const task = given?.task ?? options.task ?? guessTask(labels, count);
    const description = {
      ...given,
      task,
      shape: given?.shape ?? [features],
      preprocessing: { kind: 'sparse', firstIndex } as const,
    };
    if (count > 0 && features === 0) throw new ShoalError('BAD_INPUT', `${part.name} has labels but no features.`);
    if (task === 'regression' || count === 0 || (given && !given.classes))
      return { examples: rows, count, description };
    const classes = given?.classes ?? checkClasses(labels?.map(String), `The label of ${part.name}`);
    const find = finderFor(classes, part.name);
    if (labels === undefined) checkClasses(undefined, `The label of ${part.name}`);
    const indexes = new Map(labels?.map((label) => [label, find(label)]));
    return {
      examples: rows.map((row) => withClassIndex(row, indexes)),
      count,
      description: { ...description, classes },
    };
  },

  async unlabelled(opening, description) {
    const rows = opening.sc.libsvm(opening.part.paths, { ...readerOptions(opening, description), multilabel: true });
    opening.notes.push(...(await rows.schema()).notes);
    return rows;
  },

  async inspect(opening, headRows) {
    const { sc, part, notes } = opening;
    const multilabel = /^\s*\d+,\d/m.test(
      headOf(listFiles(part.paths)[0], 2 ** 20)
        .toString('latin1')
        .replaceAll('\0', ''),
    );
    const options = { ...readerOptions(opening, undefined), multilabel };
    const rows = sc.libsvm(part.paths, options);
    const { columns, labels, firstIndex } = await rows.schema();
    if (firstIndex === 0) notes.push(`${part.name} counts its features from 0.`);
    const count = await rows.count();
    const head = await sc
      .libsvm(part.paths, { ...options, firstIndex, skipMalformed: Boolean(opening.skipped) })
      .take(headRows);
    return {
      rows: count,
      columns,
      head,
      classes: guessTask(labels, count) === 'classification' ? labels?.map(String) : undefined,
    };
  },
};
