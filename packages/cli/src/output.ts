/** Prints a command's result as one line of JSON on standard output. */
export function printJson(value: unknown): void {
  console.log(JSON.stringify(value));
}

/** `toLocaleString` would do, but takes 30 ms to load its locale. */
const groupDigits = (value: number): string => String(value).replace(/\B(?=(\d{3})+$)/g, ',');

/** Four significant digits, or all the digits of a whole number. */
export function formatNumber(value: number): string {
  if (Math.abs(value) >= 1000 || Number.isInteger(value)) return groupDigits(Math.round(value));
  return value.toPrecision(4);
}

/** The metrics that are single numbers, on one line: `loss 0.3412  accuracy 0.8780`. */
export function formatMetrics(metrics: object): string {
  return Object.entries(metrics)
    .filter(([name, value]) => typeof value === 'number' && name !== 'examples')
    .map(([name, value]) => `${name} ${formatNumber(value as number)}`)
    .join('  ');
}

/** A size in the largest decimal unit that fits. */
export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return power === 0 ? `${bytes} B` : `${(bytes / 1000 ** power).toFixed(1)} ${'kMGT'[power - 1]}B`;
}

/** A duration such as `4.2 s`, `3 min 05 s` or `2 h 10 min`. */
export function formatSeconds(seconds: number): string {
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const pad = (value: number): string => String(Math.floor(value)).padStart(2, '0');
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${pad(seconds % 60)} s`;
  return `${Math.floor(seconds / 3600)} h ${pad((seconds / 60) % 60)} min`;
}
