// The part of Caffe's binary schema that holds numbers. A weight file repeats the net's settings, which are passed over.
import protobuf from 'protobufjs';
import { messageOf, ShoalError } from 'shoal';

/** An array in Caffe's order. */
export interface Blob {
  shape: number[];
  values: Float32Array;
}

const NET = { v1Layers: 2, layer: 100 };
const LAYER = { name: 1, blobs: 7 };
const V1_LAYER = { v0Layer: 1, name: 4, blobs: 6 };
const V0_LAYER = { name: 1, blobs: 50 };
/** Fields 1 to 4 are num, channels, height and width, which older files have in place of a shape. */
const BLOB = { width: 4, data: 5, shape: 7, doubleData: 8 };
const SHAPE = { dim: 1 };

const WIRE = { varint: 0, fixed64: 1, delimited: 2, fixed32: 5 };

/** Each field's number with the bytes of its value, so that packed and unpacked lists read alike. */
function* fieldsOf(bytes: Uint8Array): Generator<[number, Uint8Array]> {
  const reader = new protobuf.Reader(bytes);
  while (reader.pos < reader.len) {
    const tag = reader.uint32();
    const [number, wire] = [tag >>> 3, tag & 7];
    if (number === 0 || !Object.values(WIRE).includes(wire)) throw new Error('it is not a Protocol Buffers message');
    const length = wire === WIRE.delimited ? reader.uint32() : wire === WIRE.fixed32 ? 4 : 8;
    const start = reader.pos;
    if (wire === WIRE.varint) reader.skipType(wire);
    else if (length > reader.len - start) throw new Error('it ends in the middle of a record');
    else reader.pos += length;
    yield [number, bytes.subarray(start, reader.pos)];
  }
}

function varintsOf(bytes: Uint8Array): number[] {
  const reader = new protobuf.Reader(bytes);
  const values: number[] = [];
  while (reader.pos < reader.len) values.push(reader.uint32());
  return values;
}

/** Joins pieces in memory of their own, which is aligned where the file's is not. */
function aligned(pieces: Uint8Array[]): ArrayBuffer {
  const joined = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  pieces.reduce((at, piece) => (joined.set(piece, at), at + piece.length), 0);
  return joined.buffer;
}

function decodeBlob(bytes: Uint8Array): Blob {
  const legacy = [0, 0, 0, 0];
  const [floats, doubles]: Uint8Array[][] = [[], []];
  let shape: number[] | undefined;
  for (const [number, value] of fieldsOf(bytes)) {
    if (number <= BLOB.width) [legacy[number - 1]] = varintsOf(value);
    else if (number === BLOB.data) floats.push(value);
    else if (number === BLOB.doubleData) doubles.push(value);
    else if (number === BLOB.shape)
      shape = [...fieldsOf(value)].flatMap(([field, dims]) => (field === SHAPE.dim ? varintsOf(dims) : []));
  }
  shape ??= legacy;
  const values = new Float32Array(doubles.length > 0 ? new Float64Array(aligned(doubles)) : aligned(floats));
  if (values.length !== shape.reduce((product, size) => product * size, 1))
    throw new Error(`an array of shape ${shape.join('×')} has ${values.length} numbers`);
  const { isFinite } = Number;
  for (let i = 0; i < values.length; i++) if (!isFinite(values[i])) throw new Error(`it holds ${values[i]}`);
  return { shape, values };
}

function decodeLayer(bytes: Uint8Array, schema: typeof LAYER & { v0Layer?: number }): [string, Blob[]] {
  let name = '';
  const blobs: Blob[] = [];
  for (const [number, value] of fieldsOf(bytes)) {
    if (number === schema.v0Layer) return decodeLayer(value, V0_LAYER);
    if (number === schema.name) name = new TextDecoder().decode(value);
    else if (number === schema.blobs) blobs.push(decodeBlob(value));
  }
  return [name, blobs];
}

function decoding<T>(bytes: Uint8Array, file: string, format: string, decode: () => T): T {
  const start = new TextDecoder('latin1').decode(bytes.subarray(0, 24));
  const refuse = (reason: string, cause?: unknown): ShoalError =>
    new ShoalError('BAD_INPUT', `Cannot read ${file}: ${reason}.`, { cause });
  if (start.slice(1, 4) === 'HDF') throw refuse(`it is HDF5, and only the ${format} format is supported`);
  if (start.startsWith('version https://git-lfs')) throw refuse('it is a Git LFS pointer. Run git lfs pull');
  try {
    return decode();
  } catch (cause) {
    throw refuse(`it is damaged, cut off or not a ${format} file (${messageOf(cause)})`, cause);
  }
}

/** The arrays of a `.caffemodel` of any age, by the name of their layer. */
export function decodeWeights(bytes: Uint8Array, file: string): Map<string, Blob[]> {
  return decoding(bytes, file, '.caffemodel', () => {
    const layers = new Map<string, Blob[]>();
    for (const [number, value] of fieldsOf(bytes)) {
      if (number !== NET.layer && number !== NET.v1Layers) continue;
      const [name, blobs] = decodeLayer(value, number === NET.layer ? LAYER : V1_LAYER);
      if (blobs.length > 0) layers.set(name, blobs);
    }
    if (layers.size === 0) throw new Error('it has no weights');
    return layers;
  });
}

/** The image of a `.binaryproto`, with the shape [channels, height, width]. */
export function decodeMean(bytes: Uint8Array, file: string): Blob {
  return decoding(bytes, file, '.binaryproto', () => {
    const { shape, values } = decodeBlob(bytes);
    const image = [1, 1, ...shape].slice(-3);
    if (values.length === 0 || image[0] * image[1] * image[2] !== values.length) throw new Error('it is not one image');
    return { shape: image, values };
  });
}
