import { Command } from 'commander';
import { addClusterFlags, withContext } from '../context.js';
import { addReadingFlags, list } from '../data/flags.js';
import { explainingData } from '../data/messages.js';
import { withExample } from '../help.js';
import type { PredictFlags } from '../predict/job.js';

/** `shoal predict`. */
export function predictCommand(): Command {
  const command = new Command('predict')
    .description("print or save a model's prediction for each record, in order")
    .argument('<model>', 'the folder of a saved model')
    .argument('<data>', 'a file, folder or glob, which needs no labels')
    .option('--out <path>', 'a .csv, .tsv, .jsonl or .txt file; a .parquet folder; for masks, a folder of PNG files')
    .option('--keep <column,…>', 'columns to copy beside each prediction, such as an ID', list)
    .option('--scores', 'add the probability or score of each class')
    .option('--json', 'print a JSON object for each record');
  addClusterFlags(addReadingFlags(command)).action((model: string, path: string, flags: PredictFlags) =>
    withContext(flags, async (sc) => {
      const { runPrediction } = await import('../predict/job.js');
      await explainingData(() => runPrediction(sc, model, path, flags));
    }),
  );
  return withExample(
    command,
    'shoal predict out/penguins new.csv',
    'shoal predict out/penguins new.csv --keep island --scores --out predictions.csv',
    'shoal predict out/fcn photos --out masks',
  );
}
