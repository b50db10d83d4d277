import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { TrainingEvent } from 'shoal/ml';

type Without<T, Key extends string> = T extends unknown ? Omit<T, Key> : never;

/** A training's event as plain data. `training` tells the calls of `train` apart. */
export type TrainingNews = Without<TrainingEvent, 'context' | 'run'> & { training: number };

/** Reports every training in this process until the returned function is called. It does not load `shoal/ml`. */
export function watchTraining(listener: (news: TrainingNews) => void): () => void {
  const forward = (message: unknown): void => {
    const { context: _, run, ...news } = message as TrainingEvent;
    listener({ ...news, training: run });
  };
  subscribe('shoal:training', forward);
  return () => void unsubscribe('shoal:training', forward);
}
