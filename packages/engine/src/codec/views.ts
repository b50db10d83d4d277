import { Buffer } from 'node:buffer';
import { damaged } from './bytes.js';

interface ViewType {
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): ArrayBufferView;
  readonly BYTES_PER_ELEMENT?: number;
}

/** The kinds of view on binary data. A kind's position is its number in a message. */
export const VIEW_NAMES: readonly string[] = [
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
];

/** The kind of a `Buffer`. */
export const BUFFER = VIEW_NAMES.indexOf('Buffer');

const VIEW_TYPES = VIEW_NAMES.map((name) => Reflect.get(globalThis, name) as ViewType | undefined);

/** The range that a view covers, without copying. */
export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** A view of the given kind: on `bytes` themselves if `share` is set and they are aligned, and otherwise on a copy. */
export function viewOf(kind: number, bytes: Uint8Array, share: boolean): ArrayBufferView {
  const Type = VIEW_TYPES[kind];
  if (!Type) throw damaged();
  const width = Type.BYTES_PER_ELEMENT ?? 1;
  const { buffer, byteOffset, length } = share && bytes.byteOffset % width === 0 ? bytes : new Uint8Array(bytes);
  return kind === BUFFER ? Buffer.from(buffer, byteOffset, length) : new Type(buffer, byteOffset, length / width);
}

/** Any typed array. The element type does not matter to code that only moves elements. */
export type TypedArray = Uint8Array;

/** A typed array of the given kind, on `bytes` if they are aligned. A `Buffer` is given as a `Uint8Array`. */
export function typedArrayOf(kind: number, bytes: Uint8Array): TypedArray {
  return kind === BUFFER ? bytes : (viewOf(kind, bytes, true) as TypedArray);
}
