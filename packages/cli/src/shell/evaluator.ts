import { createRequire, Module, type SourceMap, type SourceMapping } from 'node:module';
import { join } from 'node:path';
import { ShoalError } from 'shoal';
import { allowScripts } from '../import-script.js';
import { CHECK_IMPORT, compile, type Compiled } from './compile.js';

type Steps = AsyncGenerator<[unknown], [unknown] | undefined, unknown>;
type Evaluate = (this: void, scope: object, code: string) => unknown;

interface Compilable extends Module {
  _compile(source: string, file: string): void;
}

/** Runs a stretch of the user's code that has no `await` in it, in a way that lets Ctrl-C end it. */
export type Guard = <T>(work: () => T) => T;

const FRAME = /^\s+at /;
const OWN_FRAME = /\bnode:|\/packages\/\w+\/dist\/|\/(piscina|commander)\/|\(<anonymous>\)/;
const COMPILED_PLACE = /shoal-input-(\d+):(\d+):(\d+)/;

async function checkImport(loading: Promise<object>, from: string, wanted: string[]): Promise<object> {
  const module = await loading;
  const missing = wanted.find((name) => !(name in module));
  if (missing !== undefined) throw new SyntaxError(`'${from}' has no export named '${missing}'.`);
  return module;
}

/** An `eval` that belongs to a file in the working folder, so that `import()` looks from there. */
function evaluatorAt(file: string): Evaluate {
  const module = new Module(file) as Compilable;
  module._compile('module.exports = (scope, code) => (0, eval)(code).call(scope);', file);
  return module.exports as Evaluate;
}

/** Runs inputs one after another, each seeing the variables of those before. */
export class Evaluator {
  /**
   * The shell's variables. They are not globals, so that a `process` or `window` of the user's misleads no library.
   * Inputs reach them through `with`, which closures see as one more scope.
   */
  readonly scope = Object.create(null) as Record<string, unknown>;
  private readonly evaluate: Evaluate;
  private readonly maps: SourceMap[] = [];

  constructor(private readonly guard: Guard = (work) => work()) {
    const file = join(process.cwd(), 'shoal-shell.cjs');
    this.evaluate = evaluatorAt(file);
    this.scope.require = createRequire(file);
    Object.defineProperty(this.scope, CHECK_IMPORT, { value: checkImport });
  }

  /** Checks and compiles the input that is to run next. */
  compile(source: string): Promise<Compiled> {
    return compile(source, `input ${this.maps.length + 1}`);
  }

  /** Gives the input's value, if it ends in an expression. Once `signal` aborts, no more of the input runs. */
  async run(input: Compiled, signal: AbortSignal): Promise<[unknown] | undefined> {
    const { scope } = this;
    const trailer = `//# sourceURL=shoal-input-${this.maps.push(input.map)}\n${input.mapComment}`;
    const load = (kind: string, code: string): unknown =>
      this.evaluate(scope, `(function(){with(this)return ${kind}(){'use strict';${code}\n}})\n${trailer}`);
    if (input.imports) await allowScripts();
    const fresh = input.names.filter((name) => !(name in scope));
    for (const name of fresh) scope[name] = undefined;
    try {
      (load('function', input.hoisted) as () => void)();
      return await this.drive((load('async function*', input.body) as () => Steps)(), signal);
    } catch (error) {
      // A declaration that failed must not leave an `undefined` behind for later inputs to compute with.
      for (const name of fresh) if (scope[name] === undefined) delete scope[name];
      throw error;
    }
  }

  /** A stack without the shell's own frames, and with the places in inputs as they were typed. */
  tidy(stack: string): string {
    const retrace = (_: string, input: string, line: string, column: string): string => {
      const entry: Partial<SourceMapping> = this.maps[Number(input) - 1].findEntry(
        Number(line) - 1,
        Number(column) - 1,
      );
      return `input ${input}:${(entry.originalLine ?? 0) + 1}`;
    };
    // Once a loader has turned source maps on, Node has done the retracing, and made a path of the name.
    const frameOf = (line: string): string =>
      line
        .replace(COMPILED_PLACE, retrace)
        .replace(join(process.cwd(), 'input '), 'input ')
        .replace(/(input \d+:\d+):\d+/, '$1')
        .replace(/at (?:async )?(?:eval|<anonymous>) \((input [^)]*)\)/, 'at $1')
        .replace(/at Object\.(?=\S+ \(input )/, 'at ');
    return stack
      .split('\n')
      .flatMap((line) =>
        !FRAME.test(line) ? line : !OWN_FRAME.test(line) ? frameOf(line) : line.endsWith(' {') ? '{' : [],
      )
      .join('\n');
  }

  /** Does the awaiting for the input, so that it can be left at any `await`, and each stretch can be guarded. */
  private async drive(steps: Steps, signal: AbortSignal): Promise<[unknown] | undefined> {
    let giveUp = (): void => {};
    const onAbort = (): void => giveUp();
    const unlessCancelled = <T>(value: T): Promise<Awaited<T>> =>
      new Promise((resolve, reject) => {
        giveUp = () => reject(new ShoalError('CANCELLED', 'The input was cancelled.'));
        Promise.resolve(value).then(resolve, reject);
        if (signal.aborted) giveUp();
      });
    signal.addEventListener('abort', onAbort);
    try {
      for (let resume = () => steps.next(); ;) {
        const step = await unlessCancelled(this.guard(resume));
        // Nobody wants to read `Promise { <pending> }`.
        if (step.done) return step.value && [await unlessCancelled(step.value[0])];
        resume = await unlessCancelled(step.value[0]).then(
          (value) => () => steps.next(value),
          // Returning runs the input's `finally` blocks, but no `catch` that might go on.
          (error: unknown) => () => (signal.aborted ? steps.return(undefined) : steps.throw(error)),
        );
      }
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }
}
