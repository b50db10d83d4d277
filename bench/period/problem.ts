import { setTimeout } from 'node:timers/promises';
import type { Context } from 'shoal';
import { lenet, openData, periodicAveraging, train, type RoundRecord } from 'shoal/ml';
import { SAMPLE } from '../../tests/support/shoal-command.js';

/** The test accuracy at which a run stops. */
export const TARGET = 0.84;

/** One run to the target. */
export interface Trial {
  /** Of each worker. */
  steps: number;
  rounds: number;
  /** From the start of the first round, validations included. */
  seconds: number;
  history: RoundRecord[];
}

export interface Settings {
  workers: number;
  period: number | 'auto';
  seed: number;
  /** Added to every sync. */
  delayMs?: number;
}

/** Opens the sample of Fashion-MNIST, and gives a function that trains LeNet on it up to the target. */
export async function openProblem(sc: Context): Promise<(settings: Settings) => Promise<Trial>> {
  const { examples, test } = await openData(sc, SAMPLE);
  for (const dataset of [examples, test!]) dataset.cache();

  return async ({ workers, period, seed, delayMs = 0 }) => {
    let [startMs, endMs] = [NaN, NaN];
    const { history, summary } = await train(examples, {
      model: () => lenet(),
      optimizer: { name: 'sgd', learningRate: 0.01, momentum: 0.9 },
      strategy: periodicAveraging({ period }),
      ...{ workers, seed, batchSize: 32, epochs: 100 * workers },
      ...{ validation: test, validateEvery: 1, target: { accuracy: TARGET } },
      onRound: async ({ round, seconds }) => {
        if (round === 1) startMs = performance.now() - 1000 * seconds.total;
        if (delayMs > 0) await setTimeout(delayMs);
        endMs = performance.now();
      },
    });
    if (summary.stoppedBy !== 'target') throw new Error(`${workers} workers at period ${period} missed the target.`);
    const steps = history.reduce((sum, round) => sum + round.period!, 0);
    return { steps, rounds: history.length, seconds: (endMs - startMs) / 1000, history };
  };
}
