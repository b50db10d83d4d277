import type { RoundRecord } from 'shoal/ml';
import type { RunEvent, RunHeader } from '../events.js';

export const HEADER: RunHeader = {
  format: 'shoal-run-log',
  version: 1,
  title: 'test',
  startedAt: '2026-01-01T00:00:00Z',
};

export const JOINED: RunEvent = {
  kind: 'executorJoined',
  ms: 0,
  executor: { id: '1', host: 'here', pid: 1, slots: 1, memoryBytes: 1e9 },
};

/** The events of a job with one task, which fails if there is a `message`. */
export function jobEvents(job: number, message?: string): RunEvent[] {
  const task = { job, stage: job, partition: 0, attempt: 0, executorId: '1', slot: 0 };
  const error = message === undefined ? undefined : { message, stack: `Error: ${message}\n    at f (a.ts:1:1)` };
  return [
    { kind: 'jobStarted', ms: job, job, name: 'count' },
    { kind: 'stageStarted', ms: job, job, stage: job, name: 'count', tasks: 1 },
    { kind: 'taskStarted', ms: job, ...task, bytes: 100 },
    {
      kind: 'taskEnded',
      ms: job + 1,
      ...task,
      outcome: error ? 'failed' : 'done',
      computeMs: 1,
      cachedBytes: 5,
      error,
    },
    { kind: 'jobEnded', ms: job + 1, job, error: message && `A task failed: ${message}` },
  ];
}

/** A round of ten examples. */
export function roundOf(figures: Partial<RoundRecord>): RoundRecord {
  const seconds = { total: 4, compute: 2, driver: 1, overhead: 1 };
  return {
    round: 1,
    epoch: 1,
    examples: 10,
    loss: 1,
    syncs: 0,
    synced: false,
    bytesSent: 0,
    executorsLost: 0,
    seconds,
    ...figures,
  };
}
