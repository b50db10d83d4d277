import { createReadStream, existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { ShoalError } from 'shoal';
import { z } from 'zod';
import type { RunEvent, RunHeader } from './events.js';
import { LOG_NAME, PARTIAL } from './log-writer.js';
import { RunState } from './run-state.js';
import type { RunView } from './view.js';

const [number, text, count] = [
  z.number(),
  z.string(),
  z
    .int()
    .min(0)
    .max(1 << 16),
];
const numbers = (...names: string[]): Record<string, z.ZodNumber> =>
  Object.fromEntries(names.map((name) => [name, number]));
const scores = z.object({}).optional();
const task = { ...numbers('job', 'stage', 'partition', 'attempt'), slot: count, executorId: text };
const named = { name: text, dataset: text.optional() };
const error = text.optional();

/** The fields that are read from each kind of event. Other fields and kinds are passed over, so that some may be added. */
const FIELDS: Record<RunEvent['kind'], z.ZodRawShape> = {
  executorJoined: { executor: z.object({ id: text, host: text, slots: count, ...numbers('pid', 'memoryBytes') }) },
  executorLost: { executorId: text, reason: text },
  heartbeat: { executorId: text, residentBytes: number },
  contextStopped: {},
  jobStarted: { job: number, ...named },
  jobEnded: { job: number, error },
  stageStarted: { ...numbers('job', 'stage', 'tasks'), ...named },
  taskStarted: task,
  taskEnded: {
    ...task,
    ...numbers('computeMs', 'cachedBytes'),
    outcome: z.enum(['done', 'failed', 'killed', 'inputLost']),
    error: z.object({ message: text, stack: text }).optional(),
  },
  sent: { bytes: number },
  trainingStarted: {
    training: number,
    info: z.object({ strategy: text, backend: text, ...numbers('workers', 'weightCount') }),
  },
  round: {
    training: number,
    record: z.object({
      ...numbers('epoch', 'examples', 'loss', 'syncs', 'bytesSent', 'executorsLost'),
      seconds: z.object(numbers('compute', 'driver', 'overhead')),
      metrics: scores,
      validation: scores,
    }),
  },
  trainingEnded: { training: number, error, summary: z.object({ train: scores, validation: scores }).optional() },
  tested: { metrics: z.object({}) },
  runEnded: { error },
};
const EVENTS = new Map(
  Object.entries(FIELDS).map(([kind, fields]) => [
    kind,
    z.object({ ms: number, context: number.optional(), ...fields }),
  ]),
);
const ANY_EVENT = z.object({ kind: text });
const HEADER = z.object({ title: text, startedAt: text });

function parsed(line: string): unknown {
  try {
    return JSON.parse(line.replace(/^\ufeff/, ''));
  } catch {
    return undefined;
  }
}

function check(schema: z.ZodType, value: unknown, place: string): void {
  const [issue] = schema.safeParse(value).error?.issues ?? [];
  if (issue)
    throw new ShoalError('BAD_INPUT', `${place}: ${issue.path.join('.') || 'the line'} is wrong. ${issue.message}.`);
}

function headerOf(value: unknown, path: string): RunHeader {
  const { format, version } = (value ?? {}) as { format?: unknown; version?: unknown };
  if (format !== 'shoal-run-log') {
    throw new ShoalError(
      'BAD_INPUT',
      `${path} is not a run log. Give the ${LOG_NAME} that --out leaves, or its folder.`,
    );
  }
  if (version !== 1) {
    const found = JSON.stringify(version);
    throw new ShoalError('BAD_INPUT', `${path} is a run log of version ${found}, and this Shoal reads version 1.`);
  }
  check(HEADER, value, `${path}, line 1`);
  return value as RunHeader;
}

/** The log that a path means. In a folder that is the latest, even if its run is still going or was killed. */
function logAt(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new ShoalError('BAD_INPUT', `There is no file or folder ${path}.`);
  if (!stats.isDirectory()) return path;
  const found = [LOG_NAME + PARTIAL, LOG_NAME].map((name) => join(path, name)).find(existsSync);
  if (found !== undefined) return found;
  throw new ShoalError('BAD_INPUT', `${path} has no ${LOG_NAME}. A command leaves one when it is given --out.`);
}

/** Replays a run log, or the one in a folder. Its last line may be cut off, as when the run was killed. */
export async function readRunLog(given: string): Promise<RunView> {
  const path = logAt(given);
  const input = createReadStream(path);
  let state: RunState | undefined;
  let [lineNumber, damaged] = [0, 0];
  try {
    for await (const line of createInterface({ input, crlfDelay: Infinity })) {
      lineNumber++;
      if (line.trim() === '') continue;
      if (damaged > 0) throw new ShoalError('BAD_INPUT', `${path}, line ${damaged}: this is not JSON.`);
      const value = parsed(line);
      if (!state) state = new RunState(headerOf(value, path));
      else if (value === undefined) damaged = lineNumber;
      else {
        const schema = EVENTS.get((value as RunEvent | null)?.kind ?? '');
        check(schema ?? ANY_EVENT, value, `${path}, line ${lineNumber}`);
        if (schema) state.apply(value as RunEvent);
      }
    }
  } finally {
    input.destroy();
  }
  if (!state) throw new ShoalError('BAD_INPUT', `${path} is empty.`);
  return state.view();
}
