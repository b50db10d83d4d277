import { ShoalError } from './errors.js';

const UNITS = ['', 'k', 'm', 'g', 't'];

/** Reads a number of bytes, or a size such as `512m`, `2g` or `1.5 GB`. Units are powers of 1024. */
export function parseBytes(size: number | string, setting: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?$/i.exec(String(size).trim());
  const bytes = match ? Math.floor(Number(match[1]) * 1024 ** UNITS.indexOf(match[2]?.toLowerCase() ?? '')) : 0;
  if (bytes > 0) return bytes;
  throw new ShoalError('INVALID_ARGUMENT', `${setting} must be a size such as '512m' or '2g', but is '${size}'.`);
}

export function formatBytes(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${UNITS[power].toUpperCase()}B`;
}
