import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import sharp from 'sharp';
import { temporaryFolder } from './context.js';

/** A function that writes a file into a temporary folder and gives its path. `at` gives a path alone. */
export function dataFiles() {
  const root = temporaryFolder();
  const at = (name: string): string => join(root, name);
  const write = (name: string, content: string | Uint8Array): string => {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), content);
    return at(name);
  };
  return Object.assign(write, { at });
}

/** An IDX file of unsigned bytes. */
export function idxBytes(shape: number[], values: number[]): Buffer {
  const header = Buffer.from([0, 0, 8, shape.length, ...shape.flatMap(() => [0, 0, 0, 0])]);
  shape.forEach((size, axis) => header.writeUInt32BE(size, 4 + 4 * axis));
  return Buffer.concat([header, Buffer.from(values)]);
}

/** A PNG of these pixels, which are grey or RGB by their number. */
export function pngBytes(width: number, height: number, values: number[]): Promise<Buffer> {
  const channels = (values.length / width / height) as 1 | 3;
  const image = sharp(Buffer.from(values), { raw: { width, height, channels } });
  return image
    .toColourspace(channels === 1 ? 'b-w' : 'srgb')
    .png()
    .toBuffer();
}
