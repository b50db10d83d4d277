import { ShoalError, type Context } from 'shoal';
import { openData, train, TrainingError, type Metrics, type TrainOptions } from 'shoal/ml';
import { readingOptionsOf } from '../data/flags.js';
import { printNotes } from '../data/messages.js';
import { printJson } from '../output.js';
import { checkpointOf, isModelFile, modelOf, optimizerOf, strategyOf } from './choices.js';
import { PASSED_ON, type TrainFlags } from './flags.js';
import { taskOf } from './linear.js';
import { openDataFor, openModelFile, suitedTo } from './model-file.js';
import { Progress } from './progress.js';
import { formatReport } from './report.js';

/** Keeps what an early end has left, and says where that is. */
async function salvage(error: TrainingError, { out }: TrainFlags, checkpointFolder: string): Promise<ShoalError> {
  if (error.code === 'CANCELLED') {
    const advice = `To go on, run the same command with --checkpoint ${checkpointFolder} --resume.`;
    return new ShoalError(error.code, `${error.message} ${advice}`);
  }
  if (out === undefined || error.history.length === 0) return error;
  await error.model.save(out);
  return new ShoalError(error.code, `${error.message} The last good model is in ${out}.`);
}

/** Does what `shoal train` was asked to, and gives the scores on the test data. */
export async function runTraining(
  sc: Context,
  path: string,
  flags: TrainFlags,
  signal: AbortSignal,
): Promise<Metrics | undefined> {
  const { label, drop, hash, ignoreLabel, out } = flags;
  const file = await openModelFile(flags, isModelFile(flags));
  const task = taskOf(flags);
  const strategy = strategyOf(flags, (message) => console.error(`warning: ${message}`));
  const checkpoint = checkpointOf(flags);

  const { data, held } = await sc.withSignal(signal, async () => {
    const reading = readingOptionsOf(flags);
    const opened = await openDataFor(file, sc, path, {
      ...reading,
      test: flags.test,
      label,
      task,
      drop,
      hash,
      ignoreLabel,
    });
    const { description } = opened;
    return {
      data: opened,
      held: flags.validation && (await openData(sc, flags.validation, { ...reading, description })),
    };
  });
  printNotes([...data.notes, ...(held ? held.notes : [])]);
  const validates = flags.validateEvery ?? flags.patience ?? flags.target;
  const validation = held ? held.examples : validates ? data.test : undefined;

  let progress: Progress | undefined;
  const announceStop = (): void => progress?.note('Stopping after this round. Press Ctrl-C again to quit at once.');
  signal.addEventListener('abort', announceStop);
  const options: TrainOptions = {
    ...Object.fromEntries(PASSED_ON.map((name) => [name, flags[name]])),
    model: file ? await suitedTo(data, file, flags) : modelOf(flags, data.description),
    optimizer: optimizerOf(flags),
    backend: flags.backend,
    description: data.description,
    strategy,
    validation,
    checkpoint,
    signal,
    onStart: (run) => {
      if (flags.resume && run.resumedRounds === 0)
        console.error(`${checkpoint.folder} has no checkpoint: starting afresh.`);
      progress = new Progress(run, flags.maxSeconds);
    },
    onRound: (round) => progress?.update(round),
  };
  const { model, history, summary } = await train(data.examples, options)
    .finally(() => {
      signal.removeEventListener('abort', announceStop);
      progress?.stop();
    })
    .catch(async (error: unknown) => {
      throw error instanceof TrainingError ? await salvage(error, flags, checkpoint.folder) : error;
    });

  // The model is saved first, so that a fault in the test data cannot lose it.
  if (out !== undefined) await model.save(out);
  const test =
    validation === data.test
      ? summary.validation
      : await sc.withSignal(signal, async () => data.test && model.evaluate(data.test));
  if (flags.json) printJson({ ...summary, test, history });
  else console.log(formatReport(summary, test, out));
  return test;
}
