import { Command } from 'commander';
import type { Context } from 'shoal';
import { addClusterFlags, withContext, type ClusterFlags } from '../context.js';
import { aligned } from '../data/aligned.js';
import { addReadingFlags, readingOptionsOf, type ReadingFlags } from '../data/flags.js';
import { explainingData, printable, printNotes } from '../data/messages.js';
import { positiveInteger } from '../flags.js';
import { withExample } from '../help.js';
import { formatMetrics, formatNumber, printJson } from '../output.js';

type EvaluateFlags = ClusterFlags & ReadingFlags & { label?: string; topK?: number; json?: boolean };

/** A confusion matrix of more classes does not fit a terminal. */
const MAX_CLASSES_SHOWN = 12;

async function evaluate(sc: Context, modelPath: string, path: string, flags: EvaluateFlags): Promise<void> {
  const [{ openTestData }, { openModel }] = await Promise.all([import('shoal/ml'), import('../data/open-model.js')]);
  const { model, description } = await openModel(modelPath);
  const { examples, notes } = await openTestData(sc, path, description, {
    ...readingOptionsOf(flags),
    label: flags.label,
  });
  printNotes(notes);
  const metrics = await model.evaluate(examples, { topK: flags.topK });
  if (flags.json) return printJson(metrics);
  console.log(`${formatNumber(metrics.examples)} examples  ${formatMetrics(metrics)}`);
  const { confusionMatrix: confusion } = metrics;
  if (!confusion || confusion.length > MAX_CLASSES_SHOWN) return;
  const names = confusion.map((_, index) => printable(description.classes?.[index] ?? String(index)));
  const rows = confusion.map((counts, index) => [names[index], ...counts.map(String)]);
  console.log(`\n${aligned([['true \\ predicted', ...names], ...rows], 'padStart')}`);
}

/** `shoal evaluate`. */
export function evaluateCommand(): Command {
  const command = new Command('evaluate')
    .description('score a saved model on labelled data')
    .argument('<model>', 'the folder of a saved model')
    .argument('<data>', 'a file, folder or glob; of a folder with a test part, that part')
    .option('--label <column>', 'the column of true values (default: the one that the model was trained on)')
    .option('--top-k <k>', 'the k of topKAccuracy (default: 5)', positiveInteger)
    .option('--json', 'print the metrics as one JSON object');
  addClusterFlags(addReadingFlags(command)).action((model: string, path: string, flags: EvaluateFlags) =>
    withContext(flags, (sc) => explainingData(() => evaluate(sc, model, path, flags))),
  );
  return withExample(command, 'shoal evaluate out/penguins held-out.csv');
}
