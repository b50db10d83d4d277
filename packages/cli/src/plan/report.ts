import { formatBytes, formatNumber, formatSeconds, printJson } from '../output.js';
import { forecast, type Network, type Trial } from './forecast.js';
import { fitLaws, speedUpOf } from './laws.js';

/** A run that the user timed. */
export interface Timing {
  workers: number;
  seconds: number;
}

const WORKERS = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1000];

const countsWith = (more: number[]): number[] => [...new Set([...WORKERS, ...more])].sort((a, b) => a - b);
const milliseconds = (seconds: number): string => `${Number((1000 * seconds).toPrecision(3))} ms`;
const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

function printTable(header: string[], rows: (string | number)[][]): void {
  const cells = [header, ...rows.map((row) => row.map((cell) => cell.toLocaleString('en-US')))];
  const widths = header.map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  for (const row of cells) console.log(row.map((cell, column) => cell.padStart(widths[column])).join('  '));
}

/** Prints what a trial predicts, for the usual numbers of workers and those in `more`. */
export function printForecasts(trial: Trial, network: Network, more: number[], json: boolean | undefined): void {
  const predictions = countsWith(more).map((workers) => forecast(trial, network, workers));
  const fastest = predictions.reduce((best, one) => (one.seconds < best.seconds ? one : best));
  if (json) return printJson({ trial, network, predictions, fastest: fastest.workers });
  const { latencyMs, gigabitsPerSecond } = network;
  const links = gigabitsPerSecond < Infinity ? `${gigabitsPerSecond} Gbit/s` : "the trial's links";
  console.log(
    `Measured on ${trial.workers} worker(s): a step takes ${milliseconds(trial.stepSeconds)}, a sync of ` +
      `${formatBytes(trial.modelBytes)} takes ${milliseconds(trial.syncSeconds)}, and the weights drift by ` +
      `${percent(trial.drift)} in ${trial.period} steps.\n\n` +
      `PREDICTION for ${trial.epochs} epoch(s) of ${formatNumber(trial.examples)} examples, with a machine for each ` +
      `worker, ${links} and ${latencyMs} ms more each way:\n`,
  );
  printTable(
    ['workers', 'best period', 'sync', 'drift', 'time', 'examples/s', 'speed-up', 'synchronous'],
    predictions.map(({ workers, period, syncSeconds, drift, seconds, examplesPerSecond, synchronous }) => [
      ...[workers, period, milliseconds(syncSeconds), percent(drift), formatSeconds(seconds)],
      ...[
        Math.round(examplesPerSecond),
        (predictions[0].seconds / seconds).toFixed(1),
        formatSeconds(synchronous.seconds),
      ],
    ]),
  );
  console.log(`\nFastest: ${fastest.workers} worker(s). More workers usually need more epochs for the same accuracy.`);
}

/** Prints the laws that fit measured times, and what they predict. */
export function printFit(times: readonly Timing[], more: number[], json: boolean | undefined): void {
  // Without a time for one worker, the fewest are taken to have scaled perfectly, and γ takes up the difference.
  const fewest = times.reduce((least, one) => (one.workers < least.workers ? one : least));
  const baseSeconds = fewest.seconds * fewest.workers;
  const { amdahl, usl } = fitLaws(times.map(({ workers, seconds }) => ({ workers, speedUp: baseSeconds / seconds })));
  const peakWorkers = Math.max(1, Math.round(Math.sqrt((1 - usl.alpha) / usl.beta)));
  const predictions = countsWith([...more, ...times.map(({ workers }) => workers)]).map((workers) => ({
    workers,
    amdahlSeconds: baseSeconds / speedUpOf(amdahl, workers),
    uslSeconds: baseSeconds / speedUpOf(usl, workers),
  }));
  if (json) return printJson({ baseSeconds, amdahl, usl: { ...usl, peakWorkers }, predictions });
  const short = (value: number): number => Number(value.toPrecision(3));
  const peak = peakWorkers < 1e6 ? `fastest at ${formatNumber(peakWorkers)} worker(s)` : 'no peak';
  console.log(
    `Amdahl's law: ${percent(amdahl.alpha)} of the work is serial (RMS error of the speed-up ${short(amdahl.rmsError)}).\n` +
      `Universal Scalability Law: α = ${short(usl.alpha)}, β = ${short(usl.beta)}, γ = ${short(usl.gamma)}; ${peak} ` +
      `(RMS error ${short(usl.rmsError)}).\n\nPREDICTION, less sure the farther it lies from what was measured:\n`,
  );
  printTable(
    ['workers', 'measured', 'Amdahl', 'USL'],
    predictions.map(({ workers, amdahlSeconds, uslSeconds }) => [
      workers,
      times.flatMap((one) => (one.workers === workers ? [formatSeconds(one.seconds)] : [])).join(', '),
      ...[amdahlSeconds, uslSeconds].map(formatSeconds),
    ]),
  );
}
