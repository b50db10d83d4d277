import { ShoalError, type Context } from 'shoal';
import { openUnlabelled } from 'shoal/ml';
import type { ClusterFlags } from '../context.js';
import { readingOptionsOf, type ReadingFlags } from '../data/flags.js';
import { printNotes } from '../data/messages.js';
import { openModel } from '../data/open-model.js';
import { formatNumber } from '../output.js';
import { writeMasks } from './masks.js';
import { recordOf, writeRecords } from './records.js';

/** The flags of `shoal predict`. */
export interface PredictFlags extends ClusterFlags, ReadingFlags {
  out?: string;
  keep?: string[];
  scores?: boolean;
  json?: boolean;
}

/** Does what `shoal predict` was asked to. */
export async function runPrediction(sc: Context, modelPath: string, path: string, flags: PredictFlags): Promise<void> {
  const { out, keep, scores = false, json = false } = flags;
  const { model, description } = await openModel(modelPath);
  const masks = description.task === 'segmentation';
  if (masks && out === undefined) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      'This model predicts masks. Name a folder for their PNG files with --out.',
    );
  }
  if (scores && description.task !== 'classification') {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `--scores is for classification, but this model does ${description.task}.`,
    );
  }
  const { rows, notes } = await openUnlabelled(sc, path, description, { ...readingOptionsOf(flags), keep });
  const before = notes();
  printNotes(before);
  const layout = { scores, classes: description.classes };
  const count =
    masks && out !== undefined
      ? await writeMasks(model, rows, description, out)
      : await writeRecords(
          model.predict(rows, (prediction, row) => recordOf(prediction, row, layout)),
          { path, out, json },
        );
  printNotes(notes().slice(before.length));
  const noun = `${masks ? 'mask' : 'prediction'}${count === 1 ? '' : 's'}`;
  if (out !== undefined) console.error(`Wrote ${formatNumber(count)} ${noun} to ${out}.`);
}
