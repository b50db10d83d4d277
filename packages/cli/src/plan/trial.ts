import { performance } from 'node:perf_hooks';
import { ShoalError, type Context } from 'shoal';
import { periodicAveraging, train } from 'shoal/ml';
import { readingOptionsOf } from '../data/flags.js';
import { printNotes } from '../data/messages.js';
import { isModelFile, modelOf, optimizerOf } from '../train/choices.js';
import type { TrainFlags } from '../train/flags.js';
import { LINEAR_MODELS } from '../train/linear.js';
import { openDataFor, openModelFile, suitedTo } from '../train/model-file.js';
import type { Trial } from './forecast.js';

const EMPTY_TASKS = 300;

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

async function taskSecondsOf(sc: Context): Promise<number> {
  const before = performance.eventLoopUtilization();
  await sc.range(0, EMPTY_TASKS, 1, EMPTY_TASKS).count();
  return performance.eventLoopUtilization(before).active / 1000 / EMPTY_TASKS;
}

/** Trains for about `seconds`, with a worker in each slot, and keeps nothing but the measurements. */
export async function runTrial(sc: Context, path: string, flags: TrainFlags, seconds: number): Promise<Trial> {
  const file = await openModelFile(flags, isModelFile(flags));
  if (LINEAR_MODELS.includes(flags.model)) {
    const advice = 'Time a few runs of it, and give those to --times.';
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `A trial is for networks, and ${flags.model} is a linear model. ${advice}`,
    );
  }
  const { label, drop, hash, ignoreLabel, batchSize, seed, backend, epochs = 5 } = flags;
  const data = await openDataFor(file, sc, path, { ...readingOptionsOf(flags), label, drop, hash, ignoreLabel });
  printNotes(data.notes);
  const { model, history, summary } = await train(data.examples, {
    ...{ batchSize, seed, backend, description: data.description },
    model: file ? await suitedTo(data, file, flags) : modelOf(flags, data.description),
    optimizer: optimizerOf(flags),
    strategy: periodicAveraging(),
    maxSeconds: seconds,
  });
  // The first rounds also pay for compiling.
  const rounds = history.slice(Math.floor(history.length / 3) || history.length - 1);
  const last = rounds.at(-1)!;
  const norm = model.weights.reduce((sum, weight) => sum + Math.abs(weight), 0);
  return {
    workers: summary.workers,
    examples: summary.examples,
    batchSize: summary.batchSize,
    epochs,
    modelBytes: 4 * summary.weightCount,
    stepSeconds: median(rounds.map(({ seconds, period }) => seconds.compute / period!)),
    syncSeconds: median(rounds.map(({ seconds }) => seconds.total - seconds.compute)),
    taskSeconds: await taskSecondsOf(sc),
    drift: last.divergence! / norm,
    period: last.period!,
  };
}
