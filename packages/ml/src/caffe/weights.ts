import { ShoalError } from 'shoal';
import { RandomStream } from '../compute/model/random.js';
import { sizeOf } from '../model/signature.js';
import type { Learned } from './builder.js';
import { decodeWeights, type Blob } from './format/binary.js';
import { readBytes } from './format/files.js';

/** Arrays in TensorFlow.js's order, by `layer/array`. */
export type Arrays = Map<string, Float32Array>;

/** Older files pad every shape to four axes with leading ones. */
const essential = (shape: readonly number[]): string => shape.join('×').replace(/^(1(×|$))+/, '') || '1';

function checkShapes({ layer, parameters }: Learned, blobs: Blob[], file: string): void {
  const [expected, found] = [parameters, blobs].map((arrays) =>
    arrays.map(({ shape }) => essential(shape)).join(' and '),
  );
  if (expected === found) return;
  const advice = 'To train the layer afresh, give it another name.';
  throw layer.message.fault(`${layer.message.title} needs arrays of ${expected}, but ${file} has ${found}. ${advice}`);
}

/** As in Caffe, a layer takes the arrays that a file has under its name, and otherwise those of its fillers. */
export function firstArrays(learned: Learned[], files: string[], seed: number, note: (text: string) => void): Arrays {
  const stored = new Map<string, { blobs: Blob[]; file: string }>();
  for (const file of files) {
    const layers = decodeWeights(readBytes(file), file);
    if (!learned.some(({ layer }) => layers.has(layer.name))) {
      const names = [...layers.keys()].slice(0, 10).join(', ');
      throw new ShoalError('BAD_INPUT', `${file} has weights for none of the net's layers. It has: ${names}.`);
    }
    for (const [name, blobs] of layers) stored.set(name, { blobs, file });
  }

  const arrays: Arrays = new Map();
  const [fresh, dead]: string[][] = [[], []];
  let stream = 0;
  for (const each of learned) {
    const { layer, node, parameters } = each;
    const found = stored.get(layer.name);
    if (found) checkShapes(each, found.blobs, found.file);
    const values = parameters.map(({ shape, filler }, i) => {
      const random = new RandomStream(seed, stream++);
      if (found) return found.blobs[i].values;
      const filled = new Float32Array(sizeOf(shape));
      filler(filled, shape, random);
      return filled;
    });
    if (!found) fresh.push(layer.name);
    if (!found && parameters[0].shape.length > 1 && values[0].every((value) => value === 0)) dead.push(layer.name);
    each.arrange(values).forEach((array, i) => arrays.set(`${node}/${parameters[i].name}`, array));
  }
  if (files.length > 0 && fresh.length > 0)
    note(`There are no weights in ${files.join(' or ')} for ${fresh.join(', ')}, which start from their fillers.`);
  if (dead.length > 0) note(`With no weights and no weight_filler, these layers start at zero: ${dead.join(', ')}.`);
  return arrays;
}
