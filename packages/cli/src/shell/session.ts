import { inspect, types } from 'node:util';
import * as engine from 'shoal';
import { ShoalError, type Context } from 'shoal';
import { describeFailure, EXIT } from '../failure.js';
import { InputError, type Compiled } from './compile.js';
import { complete } from './complete.js';
import { Evaluator } from './evaluator.js';
import { showProgress } from './job-progress.js';
import { INTERRUPTED, Terminal } from './terminal.js';

const HELP = `sc is the Context, and all that 'shoal' and 'shoal/ml' export is ready. _ is the last result. Try:
  const squares = sc.range(1000).map((n) => [n % 10, n * n]).cache()
  await squares.reduceByKey((a, b) => a + b).show()
Tab completes names, Ctrl-C cancels the running input, and Ctrl-D or .exit leaves.`;

/** A line that can only be the continuation of the one before. */
const CONTINUES = /^\s*(\.(?!(exit|help)\s*$)[a-z_$]|[?:&|]|\+ |(else|catch|finally)\b)/i;
const COMMENT = /^\s*\/\/.*$/;

/** One run of the shell: reads inputs, runs them and prints what they give. */
export class Session {
  private readonly terminal = new Terminal((line) => complete(line, this.evaluator.scope, this.datasetMethods));
  private readonly evaluator = new Evaluator(this.terminal.guard);
  private readonly datasetMethods: object;
  private hasResult = false;
  private failed = false;

  constructor(private readonly sc: Context) {
    this.datasetMethods = Object.getPrototypeOf(sc.range(0)) as object;
    Object.assign(this.evaluator.scope, engine, { sc });
  }

  /** Resolves to the exit code when the input has ended. */
  async run(): Promise<number> {
    const { terminal, evaluator } = this;
    // A promise or timer that an input left behind must not take the cached data down with it.
    const stray = (error: unknown): void => {
      if (!isCancellation(error)) terminal.notify(`Uncaught ${this.describe(error)}`);
      this.failed = true;
    };
    process.on('uncaughtException', stray).on('unhandledRejection', stray);
    process.on('SIGINT', () => (terminal.interactive ? terminal.interrupt() : process.exit(EXIT.interrupted)));

    if (terminal.interactive) console.log(`sc is ready, with ${this.sc.parallelism} slots. Type .help for more.`);

    // The prompt does not wait for TensorFlow.js, which loads while the first line is being typed.
    const loading = import('shoal/ml').then((ml) => Object.assign(evaluator.scope, ml, { ml }));
    for (let input = await this.read(); input; input = await this.read()) {
      await loading;
      await this.execute(input);
    }
    terminal.close();
    return this.failed && !terminal.interactive ? EXIT.failed : 0;
  }

  /** Reads lines until they make a whole input. Gives undefined when there are no more. */
  private async read(): Promise<Compiled | undefined> {
    const { terminal } = this;
    let lines: string[] = [];
    for (;;) {
      const line = await terminal.read(lines.length === 0 ? 'shoal> ' : '  ...> ');
      if (line === undefined && terminal.interactive) console.log();
      if (line === INTERRUPTED) lines = [];
      else if (line?.trim() === '.exit' || (line === undefined && lines.length === 0)) return undefined;
      else if (line?.trim() === '.help') console.log(HELP);
      else if (lines.length > 0 || !(line!.trim() === '' || COMMENT.test(line!))) {
        lines.push(line ?? '');
        const next = line === undefined ? '' : await terminal.peek();
        if (CONTINUES.test(next) || (/^\s/.test(next) && COMMENT.test(next))) continue;
        try {
          // As in Spark's shell, a line that starts with a dot goes on from the last result.
          const onResult = this.hasResult && /^\s*\.[a-z_$]/i.test(lines[0]);
          return await this.evaluator.compile((onResult ? '_' : '') + lines.join('\n'));
        } catch (error) {
          if (error instanceof InputError && error.unfinished && line !== undefined) continue;
          this.report(error);
          lines = [];
        }
      }
    }
  }

  private async execute(input: Compiled): Promise<void> {
    const { sc, evaluator, terminal } = this;
    const controller = new AbortController();
    const { signal } = controller;
    terminal.onInterrupt = () => controller.abort();
    const hideProgress = showProgress(sc);
    this.hasResult = false;
    try {
      const [value] = (await sc.withSignal(signal, () => evaluator.run(input, signal))) ?? [];
      signal.throwIfAborted();
      if (value === undefined) return;
      evaluator.scope._ = value;
      this.hasResult = true;
      console.log(this.format(value));
    } catch (error) {
      if (signal.aborted) console.error('\rCancelled.');
      else this.report(error);
    } finally {
      terminal.onInterrupt = () => {};
      hideProgress();
    }
  }

  private format(value: unknown): string {
    const { stdout } = process;
    const text = inspect(value, {
      colors: stdout.isTTY && stdout.hasColors(),
      depth: 4,
      breakLength: stdout.columns || 100,
    });
    return types.isNativeError(value) ? this.evaluator.tidy(text) : text;
  }

  private describe(error: unknown): string {
    if (error instanceof InputError) return `SyntaxError: ${error.message}`;
    return this.evaluator.tidy(describeFailure(error));
  }

  private report(error: unknown): void {
    this.failed = true;
    this.hasResult = false;
    console.error(this.describe(error));
  }
}

function isCancellation(error: unknown): boolean {
  return error instanceof ShoalError && error.code === 'CANCELLED';
}
