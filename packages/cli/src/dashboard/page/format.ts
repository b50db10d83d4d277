import { formatNumber, formatSeconds } from '../../output.js';

export { formatBytes, formatNumber } from '../../output.js';

const METRIC_NAMES = new Map(
  Object.entries({
    topKAccuracy: 'top-k accuracy',
    meanIoU: 'mean IoU',
    auc: 'AUC',
    rmse: 'RMSE',
    gap: 'duality gap',
    gradientNorm: 'gradient norm',
  }),
);

/** A metric's name as people write it. */
export const metricName = (name: string): string => METRIC_NAMES.get(name) ?? name;

/** A duration from microseconds to hours. */
export function formatMs(ms: number): string {
  return ms >= 999.5 ? formatSeconds(ms / 1000) : `${ms.toFixed(ms < 10 ? 1 : 0)} ms`;
}

/** A score, which may be very small. */
export function formatScore(value: number): string {
  return value !== 0 && Math.abs(value) < 1e-3 ? value.toExponential(1) : formatNumber(value);
}

/** A round number on an axis. */
export function formatTick(value: number): string {
  if (value !== 0 && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e7)) return value.toExponential().replace('+', '');
  return value.toLocaleString('en-US', { maximumSignificantDigits: 6 });
}

/** A part of a whole, which may be nothing. */
export const percent = (part: number, whole: number): string => `${Math.round((100 * part) / whole || 0)}%`;

/** `1 job` or `2 jobs`. */
export const counted = (count: number, noun: string): string =>
  `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;

/** The colour of the series with this number. */
export const colourOf = (index: number): string => `var(--series-${index % 8})`;
