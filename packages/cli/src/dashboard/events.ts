import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Context, EngineEvent } from 'shoal';
import { watchTraining, type TrainingNews } from './training-channel.js';

/** The first line of a run log. */
export interface RunHeader {
  format: 'shoal-run-log';
  version: 1;
  title: string;
  /** In ISO 8601. */
  startedAt: string;
}

/** Something that happened in a run, before it is given its time. */
export type Happening =
  | (EngineEvent & { /** From 2, for each further context of the program. */ context?: number })
  | { kind: 'contextStopped'; context?: number }
  /** Comes after each job. */
  | { kind: 'sent'; bytes: number }
  | TrainingNews
  /** The scores of the latest training's model on the test data. */
  | { kind: 'tested'; metrics: object }
  | { kind: 'runEnded'; error?: string };

/** Each later line of a run log. `ms` counts from the start of the run. */
export type RunEvent = Happening & { ms: number };

interface ContextMessage {
  kind: 'started' | 'stopped';
  context: Context;
}

function watchContext(sc: Context, context: number | undefined, record: (event: Happening) => void): () => void {
  let counted = 0;
  for (const executor of sc.executors()) record({ kind: 'executorJoined', executor, context });
  const off = sc.on((event) => {
    record(context === undefined ? event : { ...event, context });
    if (event.kind !== 'jobEnded') return;
    const { bytesSent } = sc.metrics;
    record({ kind: 'sent', bytes: bytesSent - counted });
    counted = bytesSent;
  });
  return () => {
    off();
    record({ kind: 'contextStopped', context });
  };
}

/** Reports what every context and training of this process does from now on, until the result is called. */
export function watchProcess(record: (event: Happening) => void): () => void {
  const watched = new Map<Context, () => void>();
  let contexts = 0;
  const onContext = (message: unknown): void => {
    const { kind, context: sc } = message as ContextMessage;
    if (kind === 'started')
      return void watched.set(sc, watchContext(sc, ++contexts > 1 ? contexts : undefined, record));
    watched.get(sc)?.();
    watched.delete(sc);
  };
  subscribe('shoal:context', onContext);
  const stopTraining = watchTraining(record);
  return () => {
    unsubscribe('shoal:context', onContext);
    stopTraining();
    for (const stop of watched.values()) stop();
  };
}
