import type { Metrics, TrainingSummary } from 'shoal/ml';
import { formatBytes, formatMetrics, formatNumber, formatSeconds } from '../output.js';

const REASONS = {
  finished: '',
  maxSeconds: ', stopped by the time limit',
  target: ', stopped at the target',
  patience: ', stopped for lack of progress',
};

/** The closing summary of a run, for people. */
export function formatReport(summary: TrainingSummary, test: Metrics | undefined, out: string | undefined): string {
  const { rounds, syncs, bytesSent, seconds, examplesPerSecond, executorsLost, validation, train } = summary;
  const share = (part: number): string => `${Math.round((100 * part) / seconds.total)}%`;
  const short = summary.converged === false ? ', short of the tolerance' : '';
  const lines = {
    rounds: `${formatNumber(rounds)} in ${formatSeconds(seconds.total)}${REASONS[summary.stoppedBy]}${short}`,
    speed:
      `${formatNumber(Math.round(examplesPerSecond))} examples/s ` +
      `(${share(seconds.compute)} compute, ${share(seconds.driver)} driver, ${share(seconds.overhead)} overhead)`,
    syncs: `${formatNumber(syncs)}, ${formatBytes(bytesSent)} sent`,
    lost: executorsLost > 0 && `${executorsLost} executor${executorsLost === 1 ? '' : 's'}, whose work was redone`,
    train: formatMetrics(train) + (train.examples < summary.examples ? `  (${formatNumber(train.examples)} rows)` : ''),
    validation: validation && validation !== test && formatMetrics(validation),
    test: test && formatMetrics(test),
    model: out ?? 'not saved; --out DIR saves it',
  };
  return Object.entries(lines)
    .filter(([, text]) => text)
    .map(([name, text]) => `${name.padEnd(11)}${text}`)
    .join('\n');
}
