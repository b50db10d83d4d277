// Where rows enter a pipeline, and the files in which they leave it.
import { renameSync } from 'node:fs';
import { randomUUID } from 'node:crypto';
import { decodeFrames, encodeFrame, FileWriter, readBatches } from '../storage/frames.js';
import type { Payload } from '../transport/messages.js';
import type { Scope } from './scope.js';
import { drain, pull, type Stream } from './stream.js';

/** Rows that came from the driver, as frames. */
export function given(scope: Scope, { frames }: { frames: Payload }): Stream {
  return decodeFrames(scope.bytesOf(frames));
}

type Read = (split: unknown, partition: number) => Iterable<unknown[]> | AsyncIterable<unknown[]>;

export function source(scope: Scope, { read, split }: { read: Payload; split: Payload }): Stream {
  return pull(scope.unpack<Read>(read)(scope.unpack(split), scope.partition), (batch) => batch);
}

export function readCheckpoint(_scope: Scope, { path }: { path: string }): Stream {
  return readBatches(path);
}

export function* writeCheckpoint(scope: Scope, { path }: { path: string }): Stream {
  const file = new FileWriter(`${path}.${randomUUID()}`);
  try {
    yield* drain(scope.parents[0], (rows) => file.append(encodeFrame(rows)));
    file.close();
    renameSync(file.path, path);
  } finally {
    file.remove();
  }
}

/** Numbers `from` up to `to` of an arithmetic sequence. */
export function* range(_scope: Scope, args: { start: number; step: number; from: number; to: number }): Stream {
  const { start, step, from, to } = args;
  for (let first = from; first < to; first += 1024) {
    const rows: number[] = [];
    for (let i = first; i < Math.min(to, first + 1024); i++) rows.push(start + i * step);
    yield rows;
  }
}
