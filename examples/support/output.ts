import { mkdirSync } from 'node:fs';
import { join } from 'node:path';

/** A path in out/examples, below the working folder. */
export function outputPath(name: string): string {
  mkdirSync('out/examples', { recursive: true });
  return join('out/examples', name);
}

/** Bytes as megabytes, for a table. */
export const megabytes = (bytes: number): number => Number((bytes / 1e6).toFixed(2));

/** Four decimals, for a table. */
export const rounded = (value: number | undefined): number => Number(value?.toFixed(4));
