import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** A path within the folder of public data sets that `SHOAL_TEST_DATA` names. */
export function publicData(...parts: string[]): string {
  const root = process.env.SHOAL_TEST_DATA;
  if (root === undefined) throw new Error('Set SHOAL_TEST_DATA to the folder of public data; see docs/test-data.md.');
  return join(root, ...parts);
}

/** The folder of the four Fashion-MNIST files. */
export function fashionMnist(): string {
  const folder = process.env.SHOAL_FASHION_MNIST ?? '/usr/share/datasets/fashion-mnist';
  if (!existsSync(folder)) {
    throw new Error(`${folder} is missing. Install Debian's dataset-fashion-mnist, or set SHOAL_FASHION_MNIST.`);
  }
  return folder;
}
