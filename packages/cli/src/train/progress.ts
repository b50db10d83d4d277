import { SingleBar } from 'cli-progress';
import type { RoundRecord, RunInfo } from 'shoal/ml';
import { formatMetrics, formatNumber, formatSeconds } from '../output.js';

/** Plain lines come no more often than this, but for the first, the last, and those with a validation. */
const LINE_INTERVAL_MS = 1000;
const SAVE_CURSOR = '\x1b7';

/** Shows how a run is going on standard error: a bar on a terminal, and plain lines elsewhere. */
export class Progress {
  private readonly bar: SingleBar | undefined;
  private first: { ms: number; epoch: number } | undefined;
  private lineAtMs = -Infinity;
  private seconds = 0;
  /** The newest of each of the strategy's own measures. */
  private measures: Record<string, number> = {};
  /** A round whose line has not been printed. */
  private unprinted: string | undefined;

  constructor(
    private readonly run: RunInfo,
    private readonly maxSeconds = Infinity,
  ) {
    const { examples, workers, weightCount, strategy, variant, backend, resumedRounds } = run;
    console.error(
      `Training ${formatNumber(weightCount)} weights on ${formatNumber(examples)} examples: ` +
        `${workers} worker${workers === 1 ? '' : 's'}, ${strategy} strategy${variant ? ` ${variant}` : ''}, ${backend} back end` +
        (resumedRounds > 0 ? `, resumed after round ${resumedRounds}` : ''),
    );
    if (!process.stderr.isTTY) return;
    const look = { barsize: 16, barCompleteChar: '█', barIncompleteChar: '░', format: '{bar} {status}' };
    this.bar = new SingleBar({ ...look, linewrap: true, gracefulExit: false });
    this.bar.start(1000, 0, { status: 'starting' });
  }

  update(round: RoundRecord): void {
    const nowMs = performance.now();
    // A strategy with a tolerance ends when it gets there, which its limit on epochs says nothing about.
    const epochs = round.converged === undefined ? this.run.epochs : Infinity;
    this.measures = { ...this.measures, ...round.metrics };
    this.seconds += round.seconds.total;
    const first = (this.first ??= { ms: nowMs, epoch: round.epoch });
    const byEpochs = (((nowMs - first.ms) / 1000) * (epochs - round.epoch)) / (round.epoch - first.epoch);
    const left = Math.max(0, Math.min(byEpochs, this.maxSeconds - this.seconds));
    const status = [
      `epoch ${round.epoch.toFixed(2)}${Number.isFinite(epochs) ? `/${Number(epochs.toFixed(2))}` : ''}`,
      formatMetrics({ loss: round.loss, ...this.measures }),
      `${formatNumber(Math.round(round.examples / round.seconds.total))} examples/s`,
      ...(Number.isFinite(left) ? [`${formatSeconds(left)} left`] : []),
    ].join('  ');
    const validation = round.validation && `validation: ${formatMetrics(round.validation)}`;

    if (this.bar) {
      if (validation) this.note(`epoch ${round.epoch.toFixed(2)}  ${validation}`);
      const done = Math.min(1, Math.max(round.epoch / epochs, this.seconds / this.maxSeconds));
      this.bar.update(Math.round(1000 * done), { status });
      return;
    }
    this.unprinted = `round ${round.round}  ${status}${validation ? `  ${validation}` : ''}`;
    if (validation || nowMs - this.lineAtMs >= LINE_INTERVAL_MS) this.flush();
  }

  /** Prints a line above the bar. */
  note(line: string): void {
    console.error(this.bar ? `\r\x1b[K${line}` : line);
  }

  stop(): void {
    // The bar returns to where the cursor was last saved. From where it began, the summary would overwrite the notes.
    if (this.bar?.isActive) process.stderr.write(SAVE_CURSOR);
    this.bar?.stop();
    this.flush();
  }

  private flush(): void {
    if (this.unprinted) console.error(this.unprinted);
    this.unprinted = undefined;
    this.lineAtMs = performance.now();
  }
}
