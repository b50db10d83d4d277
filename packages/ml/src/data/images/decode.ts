import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import type { Metadata, Sharp } from 'sharp';
import { ShoalError } from 'shoal';

/** The size of an image in pixels. */
export interface Size {
  width: number;
  height: number;
}

/** The most pixels that an image may have. Its header shows them, so a larger one is refused before it is decoded. */
const MAX_PIXELS = 100_000_000;

/** The names of the files that are taken for images. */
export const IMAGE_NAME = /\.(png|jpe?g|webp|gif|tiff?|avif)$/i;

async function load(input: string | Buffer, options: { ignoreIcc?: boolean } = {}): Promise<Sharp> {
  const { default: sharp } = await import('sharp').catch((cause: unknown) => {
    throw new ShoalError('UNAVAILABLE', 'Reading images needs the sharp package, which did not load.', { cause });
  });
  // Each slot is a thread with images of its own, and none is read twice.
  sharp.concurrency(1);
  sharp.cache(false);
  return sharp(input, { limitInputPixels: MAX_PIXELS, autoOrient: true, failOn: 'error', ...options });
}

async function decoding<T>(file: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    if (cause instanceof ShoalError) throw cause;
    const reason = (cause as Error).message.split('\n')[0];
    if (reason.includes('pixel limit'))
      throw new ShoalError('LIMIT_EXCEEDED', `${file} has more than ${MAX_PIXELS} pixels.`);
    throw new ShoalError('BAD_INPUT', `${file} is truncated, damaged or not an image (${reason}).`, { cause });
  }
}

/** The upright size of an image and whether it has colour, from its header. */
export async function measureImage(file: string): Promise<Size & { colour: boolean }> {
  const { autoOrient, channels }: Metadata = await decoding(file, async () => (await load(file)).metadata());
  return { ...autoOrient, colour: channels >= 3 };
}

/** An image's bytes, upright, with the channels last, and stretched to `size`. What is transparent becomes white. */
export function decodeImage(file: string, { width, height }: Size, channels: number): Promise<Uint8Array> {
  return decoding(file, async () => {
    const image = (await load(file)).flatten({ background: 'white' }).resize(width, height, { fit: 'fill' });
    const pixels = await image
      .toColourspace(channels === 1 ? 'b-w' : 'srgb')
      .raw({ depth: 'uchar' })
      .toBuffer();
    if (pixels.length !== width * height * channels) throw new Error(`it does not convert to ${channels} channels`);
    return new Uint8Array(pixels);
  });
}

/** The values of a mask as they are stored: grey levels, or the indexes of a palette. */
export function decodeMask(file: string): Promise<Size & { values: Uint8Array }> {
  return decoding(file, async () => {
    const refuse = (problem: string): never => {
      throw new ShoalError(
        'BAD_INPUT',
        `${file} ${problem}. Save masks as 8-bit grey or palette PNG, with a class number in each pixel.`,
      );
    };
    const image = await load(withGreyPalette(readFileSync(file)), { ignoreIcc: true });
    const { format, depth } = await image.metadata();
    if (format === 'jpeg') refuse('is a JPEG, which blurs class numbers');
    const deep = depth === 'ushort';
    const { data, info } = await image
      .removeAlpha()
      .toColourspace(deep ? 'rgb16' : 'srgb')
      .raw({ depth: deep ? 'ushort' : 'uchar' })
      .toBuffer({ resolveWithObject: true });
    const rgb = deep ? new Uint16Array(new Uint8Array(data).buffer) : data;
    const values = new Uint8Array(info.width * info.height);
    for (let pixel = 0; pixel < values.length; pixel++) {
      const value = rgb[3 * pixel];
      if (value !== rgb[3 * pixel + 1] || value !== rgb[3 * pixel + 2]) refuse('has colours');
      if (value > 255) refuse(`has the value ${value}`);
      values[pixel] = value;
    }
    return { values, width: info.width, height: info.height };
  });
}

/** Decoders turn a PNG's indexes into colours. With entry i of its palette set to grey level i, they give the indexes. */
function withGreyPalette(png: Buffer): Buffer {
  if (png.toString('latin1', 1, 4) !== 'PNG' || png[25] !== 3) return png;
  for (let at = 8; at + 12 <= png.length; at += 12 + png.readUInt32BE(at)) {
    const end = at + 8 + png.readUInt32BE(at);
    if (png.toString('latin1', at + 4, at + 8) !== 'PLTE' || end + 4 > png.length) continue;
    for (let byte = at + 8; byte < end; byte++) png[byte] = Math.floor((byte - at - 8) / 3);
    png.writeUInt32BE(crc32(png.subarray(at + 4, end)), end);
  }
  return png;
}

/** Scales a mask by taking the pixel under the centre of each new one, so that no value is invented. */
export function resizeMask(values: Uint8Array, from: Size, to: Size): Uint8Array {
  if (from.width === to.width && from.height === to.height) return values;
  const resized = new Uint8Array(to.width * to.height);
  for (let y = 0; y < to.height; y++) {
    const row = Math.floor(((y + 0.5) * from.height) / to.height) * from.width;
    for (let x = 0; x < to.width; x++)
      resized[y * to.width + x] = values[row + Math.floor(((x + 0.5) * from.width) / to.width)];
  }
  return resized;
}

/** A mask as an 8-bit grey PNG, scaled from the size that it has to the size `to`. */
export async function encodeMask(values: Uint8Array, from: Size, to: Size = from): Promise<Uint8Array> {
  const { default: sharp } = await import('sharp');
  const raw = { width: to.width, height: to.height, channels: 1 } as const;
  return sharp(resizeMask(values, from, to), { raw })
    .toColourspace('b-w')
    .png()
    .toBuffer();
}
