import { basename, dirname, join } from 'node:path';
import { ShoalError, type Dataset } from 'shoal';
import { encodeMask, type DataDescription, type Model, type Unlabelled } from 'shoal/ml';
import { isSameFile, writeWhole } from './output-file.js';

/** Writes a PNG for each image, of the image's own size and with the values that the training masks had. */
export async function writeMasks(
  model: Model,
  rows: Dataset<Unlabelled>,
  { shape: [height, width], classes }: Pick<DataDescription, 'shape' | 'classes'>,
  folder: string,
): Promise<number> {
  const stored = classes?.every((name) => /^\d+$/.test(name)) ? classes.map(Number) : undefined;
  const encoded = model
    .predict(rows, ({ label }, { image }) => ({
      image,
      values: Uint8Array.from(label as Int32Array, (index) => stored?.[index] ?? index),
    }))
    .map(async ({ image, values }) => ({ image, png: await encodeMask(values, { width, height }, image) }));
  const written = new Map<string, string>();
  for await (const { image, png } of encoded) {
    const name = `${image?.name.replace(/\.[^.]*$/, '') ?? written.size}.png`;
    if (image) refuseToReplaceData(folder, image);
    if (written.has(name)) {
      throw new ShoalError('BAD_INPUT', `${written.get(name)} and ${image?.file} would both have the mask ${name}.`);
    }
    await writeWhole(join(folder, name), [png]);
    written.set(name, image?.file ?? name);
  }
  return written.size;
}

function refuseToReplaceData(folder: string, { file, name }: { file: string; name: string }): void {
  const images = file.slice(0, -name.length);
  const held = isSameFile(folder, images)
    ? 'images'
    : basename(images) === 'images' && isSameFile(folder, join(dirname(images), 'masks')) && 'true masks';
  if (held)
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `${folder} holds the ${held}, which would be lost. Choose another folder.`,
    );
}
