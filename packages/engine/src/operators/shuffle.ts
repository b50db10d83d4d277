// The two ends of a shuffle.
import { renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { decodeRows } from '../codec/rows.js';
import { ShoalError } from '../errors.js';
import { compareKeys } from '../keys/compare.js';
import { hashKey } from '../keys/hash.js';
import { bucketBatches, BucketWriter } from '../storage/bucket-file.js';
import { ensureFolder, writing } from '../storage/disk.js';
import { readFrames } from '../storage/frames.js';
import type { Payload } from '../transport/messages.js';
import { asPair } from './narrow.js';
import { seededRandom } from './random.js';
import type { Scope, ShuffleSource } from './scope.js';
import { drain, type Stream } from './stream.js';

/** How a map task deals its rows into buckets. */
export type Routing =
  | { kind: 'hash' }
  | { kind: 'custom'; fn: Payload }
  | { kind: 'range'; bounds: Payload; sign: number }
  | { kind: 'inTurn' }
  | { kind: 'random'; seed: number };

function routeOf(scope: Scope, routing: Routing, buckets: number): (row: unknown) => number {
  switch (routing.kind) {
    case 'hash':
      return (row) => (hashKey(asPair(row)[0]) & 0x7fffffff) % buckets;
    case 'custom': {
      const choose = scope.unpack<(key: unknown) => number>(routing.fn);
      return (row) => {
        const bucket = choose(asPair(row)[0]);
        if (Number.isInteger(bucket) && bucket >= 0 && bucket < buckets) return bucket;
        const range = `a whole number from 0 to ${buckets - 1}`;
        throw new ShoalError('INVALID_ARGUMENT', `The function given to partitionBy returned ${bucket}, not ${range}.`);
      };
    }
    case 'range': {
      const bounds = scope.unpack<unknown[]>(routing.bounds);
      return (row) => {
        const key = asPair(row)[0];
        let low = 0;
        for (let high = bounds.length; low < high;) {
          const middle = (low + high) >> 1;
          if (routing.sign * compareKeys(key, bounds[middle]) > 0) low = middle + 1;
          else high = middle;
        }
        return low;
      };
    }
    case 'inTurn': {
      let position = 0;
      return () => position++ % buckets;
    }
    case 'random': {
      const random = seededRandom(routing.seed, scope.partition);
      return () => Math.floor(random() * buckets);
    }
  }
}

/** Writes a map partition's output, and gives one row: how many it wrote. */
export function* writeShuffle(scope: Scope, { routing, buckets }: { routing: Routing; buckets: number }): Stream {
  const route = routeOf(scope, routing, buckets);
  const writer = new BucketWriter(scope.scratchPath(), buckets, scope.budgetBytes, scope.partition);
  try {
    yield* drain(scope.parents[0], (rows) => writer.write(rows, route));
    writer.finish();
    const path = scope.shufflePath(scope.id, scope.partition);
    ensureFolder(dirname(path));
    writing(path, () => renameSync(writer.path, path));
  } finally {
    writer.remove();
  }
  yield [writer.rows];
}

/** Reads the map outputs in the order of their partitions, wherever they lie, so that recomputing gives the same rows. */
export function* readShuffle(scope: Scope, { sources }: { sources: ShuffleSource[] }): Stream {
  const downloads = scope.download(sources).map((path) => (path === undefined ? undefined : readFrames(path)));
  const segments = sources
    .flatMap(({ maps, buckets }, origin) => maps.map((map, i) => ({ map, bucket: buckets[i], origin })))
    .sort((a, b) => a.map - b.map);
  try {
    const heads = downloads.map((frames) => frames?.next().value as { tag: number; body: Uint8Array } | undefined);
    for (const { map, bucket, origin } of segments) {
      const frames = downloads[origin];
      if (!frames) yield* readLocal(scope, sources[origin], map, bucket);
      for (let head = heads[origin]; head?.tag === map; head = heads[origin] = frames!.next().value) {
        yield decodeRows(head.body);
      }
    }
  } finally {
    for (const frames of downloads) frames?.return(undefined);
  }
}

function* readLocal(scope: Scope, source: ShuffleSource, map: number, bucket: number): Stream {
  try {
    yield* bucketBatches(scope.shufflePath(source.id, map), bucket);
  } catch (error) {
    if (error instanceof ShoalError) throw error;
    scope.loseSource(source, error);
  }
}
