import { channel } from 'node:diagnostics_channel';
import type { Context } from 'shoal';
import type { RoundRecord, RunInfo } from './history.js';
import type { TrainingSummary } from './train.js';

type News =
  | { kind: 'trainingStarted'; info: RunInfo }
  | { kind: 'round'; record: RoundRecord }
  | { kind: 'trainingEnded'; summary?: TrainingSummary; error?: string };

/**
 * What every `train` publishes on the diagnostics channel `shoal:training`. A subscriber, such as the dashboard, need
 * not load `shoal/ml`. `run` tells the runs of one process apart.
 */
export type TrainingEvent = News & { context: Context; run: number };

const subscribers = channel('shoal:training');
let runs = 0;

/** A function that publishes the events of a new run. */
export function newPublisher(context: Context): (news: News) => void {
  const run = ++runs;
  return (news) => subscribers.publish({ ...news, context, run } satisfies TrainingEvent);
}
