import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Source, Surveyor } from '../source.js';

/** A function that writes files into a folder that lives as long as the test file. */
export function scratchFiles() {
  const root = mkdtempSync(join(tmpdir(), 'shoal-sources-'));
  afterAll(() => rmSync(root, { recursive: true, force: true }));
  const write = (content: string | Uint8Array, name = 'data') => {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  };
  return Object.assign(write, { root });
}

/** Every row of a source, read in this process. */
export async function rowsOf<S, T>(source: Source<S, T>): Promise<T[]> {
  const rows: T[] = [];
  for (const [partition, split] of (await source.splits()).entries()) {
    for await (const batch of source.read(split, partition)) for (const row of batch) rows.push(row);
  }
  return rows;
}

/** Stands in for an accumulator. */
export function counter() {
  const counted = { value: 0, add: (count: number) => void (counted.value += count) };
  return counted;
}

/** Runs surveys in this process. */
export const inProcess: Surveyor = { parallelism: 2, run: async (items, task) => items.map((item) => task(item)) };
