// A checkpoint file is: MAGIC, then three 32-bit little-endian numbers (the format version, the CRC-32 of all that
// follows these numbers, the length of the JSON), the JSON, and the bytes of each typed array that the JSON mentions.
import { open, type FileHandle } from 'node:fs/promises';
import { types } from 'node:util';
import { crc32 } from 'node:zlib';
import { ShoalError } from 'shoal';
import { bytesOf, writeAtomically } from '../model/atomic-file.js';

const MAGIC = 'SHOALCKP';
const VERSION = 1;
const HEADER_BYTES = MAGIC.length + 12;
const ARRAY_TYPES = { Float32Array, Float64Array, Int32Array, Uint32Array, Uint8Array };

type Placeholder = { $array: keyof typeof ARRAY_TYPES; length: number } | { $number: string };

const checksum = (chunks: Uint8Array[]): number =>
  chunks.reduce((crc, chunk) => (chunk.length > 0 ? crc32(chunk, crc) : crc), 0);

/** Writes plain data and typed arrays, whole or not at all. */
export async function writeCheckpointFile(path: string, value: unknown): Promise<void> {
  const arrays: Uint8Array[] = [];
  const json = JSON.stringify(value, (_, entry: unknown) => {
    if (typeof entry === 'number' && !Number.isFinite(entry)) return { $number: String(entry) };
    if (!types.isTypedArray(entry)) return entry;
    const type = entry[Symbol.toStringTag];
    if (!(type in ARRAY_TYPES)) throw new ShoalError('NOT_SERIALIZABLE', `A checkpoint cannot hold a ${type}.`);
    arrays.push(bytesOf(entry));
    return { $array: type, length: entry.length };
  });
  const chunks = [Buffer.from(json), ...arrays];
  const header = Buffer.alloc(HEADER_BYTES, MAGIC);
  [VERSION, checksum(chunks), chunks[0].length].forEach((field, i) =>
    header.writeUInt32LE(field, MAGIC.length + 4 * i),
  );
  await writeAtomically(path, [header, ...chunks]);
}

async function readContents(file: FileHandle, refuse: (fault: string) => Error): Promise<unknown> {
  let unclaimed = (await file.stat()).size;
  const claim = (bytes: number): number => {
    if (!((unclaimed -= bytes) >= 0)) throw refuse('is cut short');
    return bytes;
  };
  const fill = async <Bytes extends Uint8Array>(bytes: Bytes): Promise<Bytes> => {
    for (let at = 0; at < bytes.length;) {
      const { bytesRead } = await file.read(bytes, at, Math.min(bytes.length - at, 2 ** 30));
      if (bytesRead === 0) throw refuse('is cut short');
      at += bytesRead;
    }
    return bytes;
  };

  const header = await fill(Buffer.alloc(claim(HEADER_BYTES)));
  if (header.toString('latin1', 0, MAGIC.length) !== MAGIC) throw refuse('is not a checkpoint');
  const [version, crc, jsonBytes] = [0, 1, 2].map((i) => header.readUInt32LE(MAGIC.length + 4 * i));
  if (version !== VERSION) throw refuse(`has format version ${version}, and this Shoal reads version ${VERSION}`);

  const json = await fill(Buffer.alloc(claim(jsonBytes)));
  const arrays: Uint8Array[] = [];
  let value: unknown;
  try {
    value = JSON.parse(json.toString(), (_, entry: Placeholder | null) => {
      if (typeof entry !== 'object' || entry === null) return entry;
      if ('$number' in entry) return Number(entry.$number);
      if (!('$array' in entry)) return entry;
      const Type = ARRAY_TYPES[entry.$array];
      claim(entry.length * Type.BYTES_PER_ELEMENT);
      const array = new Type(entry.length);
      arrays.push(bytesOf(array));
      return array;
    });
  } catch (error) {
    throw error instanceof ShoalError ? error : refuse('is damaged');
  }
  for (const array of arrays) await fill(array);
  if (checksum([json, ...arrays]) !== crc) throw refuse('is damaged');
  return value;
}

/** What `writeCheckpointFile` was given. */
export async function readCheckpointFile(path: string): Promise<unknown> {
  const file = await open(path);
  try {
    return await readContents(file, (fault) => new ShoalError('BAD_INPUT', `${path} ${fault}.`));
  } finally {
    await file.close();
  }
}
