import { types } from 'node:util';

const SAMPLES = 8;
const MAX_DEPTH = 8;
/** Bounds the work on a large or cyclic graph. */
const MAX_VISITS = 2000;

let visits = 0;

function sampled(values: ArrayLike<unknown>, samples: number, measure: (value: unknown) => number): number {
  const count = Math.min(values.length, samples);
  let bytes = 0;
  for (let i = 0; i < count; i++) bytes += measure(values[Math.floor(((i + 0.5) * values.length) / count)]);
  return count === 0 ? 0 : (bytes / count + 8) * values.length;
}

function sizeAt(value: unknown, depth: number): number {
  if (typeof value === 'string') return 24 + value.length * (/[^\0-\xff]/.test(value.slice(0, 64)) ? 2 : 1);
  if (typeof value === 'number') return (value | 0) === value ? 0 : 16;
  if (typeof value === 'bigint') return 32;
  if (typeof value !== 'object' || value === null) return 0;
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return 160 + value.byteLength;
  if (depth >= MAX_DEPTH || ++visits > MAX_VISITS) return 64;

  const inner = (item: unknown): number => sizeAt(item, depth + 1);
  if (Array.isArray(value)) return 48 + sampled(value, SAMPLES, inner);
  if (types.isMap(value) || types.isSet(value)) {
    const head: unknown[] = [];
    for (const entry of value) if (head.push(entry) === SAMPLES) break;
    return 160 + value.size * (32 + sampled(head, SAMPLES, inner) / Math.max(1, head.length));
  }
  return 32 + sampled(Object.values(value), 64, inner);
}

/** About how many bytes of heap and typed arrays a value holds. The same value always gives the same answer. */
export function estimateBytes(value: unknown): number {
  visits = 0;
  return sizeAt(value, 0);
}

/** As `estimateBytes`, for many rows, from a sample of them. */
export function estimateRows(rows: readonly unknown[], samples = SAMPLES): number {
  return sampled(rows, samples, estimateBytes);
}
