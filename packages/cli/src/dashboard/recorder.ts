import { mkdirSync, readdirSync, rmdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { messageOf, ShoalError } from 'shoal';
import { EXIT } from '../failure.js';
import { watchProcess, type Happening, type RunHeader } from './events.js';
import type { DashboardFlags } from './flags.js';
import { writeReport } from './html.js';
import { LOG_NAME, LogWriter } from './log-writer.js';
import { RunState } from './run-state.js';
import { serveDashboard, type DashboardServer } from './server.js';

/** What to record. With `needsTraining`, a run that ends before it trains leaves the output folder as it was. */
export type RecorderOptions = DashboardFlags & { needsTraining?: boolean };

/** Takes what this process does to the dashboard, the run log and the report, until it ends or the process exits. */
export class Recorder {
  private readonly startMs = performance.now();
  private readonly state: RunState;
  private readonly log: LogWriter | undefined;
  /** The outermost folder that was made for the output. */
  private readonly made: string | undefined;
  private server: DashboardServer | undefined;
  private stopWatching: (() => void) | undefined;

  private constructor(
    title: string,
    private readonly out: string | undefined,
    private readonly needsTraining: boolean,
  ) {
    const header: RunHeader = { format: 'shoal-run-log', version: 1, title, startedAt: new Date().toISOString() };
    this.state = new RunState(header);
    if (out === undefined) return;
    try {
      this.made = mkdirSync(out, { recursive: true });
      this.log = new LogWriter(join(out, LOG_NAME), header);
    } catch (error) {
      throw new ShoalError('INVALID_ARGUMENT', `${out} is not a writable folder: ${messageOf(error)}.`);
    }
  }

  static async start(title: string, { ui, uiPort, out, needsTraining = false }: RecorderOptions): Promise<Recorder> {
    const recorder = new Recorder(title, out === undefined ? undefined : resolve(out), needsTraining);
    try {
      if (ui ?? uiPort !== undefined) {
        recorder.server = await serveDashboard(uiPort ?? 0, () => recorder.state.view(recorder.nowMs));
        console.error(`Dashboard: ${recorder.server.url}`);
      }
    } catch (error) {
      recorder.discard();
      throw error;
    }
    recorder.stopWatching = watchProcess((event) => recorder.record(event));
    process.on('exit', recorder.onExit);
    return recorder;
  }

  record(happening: Happening): void {
    const event = { ms: this.nowMs, ...happening };
    this.state.apply(event);
    this.log?.write(event);
  }

  /** Ends the run, which has failed if there is an `error`. Later calls do nothing. */
  end(error?: string): void {
    const { out, state, stopWatching } = this;
    if (!stopWatching) return;
    this.stopWatching = undefined;
    process.off('exit', this.onExit);
    stopWatching();
    this.record({ kind: 'runEnded', error });
    this.server?.close();
    if (out === undefined) return;
    if (this.needsTraining && !state.hasTrained) return this.discard();
    try {
      this.log?.finish();
      writeReport(join(out, 'report.html'), [state.view()]);
      console.error(`Report: ${join(out, 'report.html')}`);
    } catch (failure) {
      console.error(`warning: no report was written: ${messageOf(failure)}`);
    }
  }

  private get nowMs(): number {
    return Math.round(100 * (performance.now() - this.startMs)) / 100;
  }

  private readonly onExit = (code: number): void =>
    this.end(code === 0 ? undefined : code === EXIT.interrupted ? 'Interrupted.' : `It ended with exit code ${code}.`);

  private discard(): void {
    this.log?.discard();
    if (this.made === undefined) return;
    for (let folder = this.out!; folder.startsWith(this.made); folder = dirname(folder)) {
      if (readdirSync(folder).length > 0) return;
      rmdirSync(folder);
    }
  }
}
