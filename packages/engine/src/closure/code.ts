import { createHash } from 'node:crypto';
import { pathToFileURL } from 'node:url';
import { dirname, isAbsolute } from 'node:path';
import { compileFunction, createContext } from 'node:vm';
import { LRUCache } from 'lru-cache';
import { importFrom } from './packages.js';

/** The one name that rewritten source relies on. It is a letter that no program is likely to use. */
export const HOOK = 'ǂ';

/** From this place in a function's text onwards, the text came from that place in the user's file. All count from 0. */
export type Segment = [line: number, column: number, fileLine: number, fileColumn: number];

/** A function without its values: everything that is the same each time it is sent. */
export interface Definition {
  form: 'function' | 'method' | 'class';
  text: string;
  /** The captured variables. */
  names: string[];
  strict: boolean;
  /** The file that the user wrote, and where in it each part of the text is. */
  file: string;
  segments: Segment[];
}

/** Any function or class. */
export type Callable = ((...args: never[]) => unknown) & { prototype?: unknown };

type Factory = (hook: unknown, name: typeof setName) => [bind: (values: unknown[]) => void, made: object];

const known = new LRUCache<string, Code>({ max: 4096 });
const FRAME = /\?shoal=([\w-]{16}):(\d+):(\d+)/g;
/** The lines that the wrapper puts before the text. */
export const WRAPPER_LINES = 1;

/** A definition, named by its hash and compiled at most once. */
export class Code {
  private factory: Factory | undefined;

  private constructor(
    readonly id: string,
    readonly definition: Definition,
    readonly bytes: Uint8Array,
  ) {
    known.set(id, this);
  }

  static define(definition: Definition): Code {
    const bytes = Buffer.from(JSON.stringify(definition));
    const id = createHash('sha256').update(bytes).digest('base64url').slice(0, 16);
    return known.get(id) ?? new Code(id, definition, bytes);
  }

  static decode(id: string, bytes: Uint8Array): Code {
    const code = known.get(id);
    if (code) return code;
    const copy = Buffer.from(bytes);
    return new Code(id, JSON.parse(copy.toString()) as Definition, copy);
  }

  /** The code that was compiled under a script's name, if it is one of ours. */
  static ofScript(url: string): Code | undefined {
    const id = /(?:\?|%3F)shoal=([\w-]{16})$/.exec(url)?.[1];
    return id === undefined ? undefined : known.get(id);
  }

  /** Makes a new function. Its variables are undefined until `bind` gives them, in the order of `names`. */
  instantiate(inputs: unknown[]): { fn: Callable; bind: (values: unknown[]) => void } {
    const { form, text, file } = this.definition;
    let next = 0;
    const hook = () => inputs[next++];
    if (text.includes(`${HOOK}.`)) Object.assign(hook, moduleFeatures(file));
    const [bind, made] = (this.factory ??= this.compile())(hook, setName);
    if (form !== 'method') return { fn: made as Callable, bind };
    const [member] = Object.values(Object.getOwnPropertyDescriptors(made)) as Record<string, unknown>[];
    return { fn: (member.value ?? member.get ?? member.set) as Callable, bind };
  }

  /** The place in the user's file of a place in the text. */
  locate(line: number, column: number): [line: number, column: number] {
    const { segments } = this.definition;
    const segment = segments.findLast(([l, c]) => l < line || (l === line && c <= column)) ?? segments[0];
    return extend(segment, line, column);
  }

  private compile(): Factory {
    const { form, text, names, strict, file } = this.definition;
    const [open, close] = form === 'method' ? ['({', '})'] : ['(', ')'];
    const declare = names.length > 0 ? `let ${names.join()};` : '';
    const assign = names.map((name, index) => `${name}=${HOOK}[${index}];`).join('');
    // The assignments come first, or V8 would name an anonymous function after them.
    const body = `${strict ? '"use strict";' : ''}${declare}return [${HOOK}=>{${assign}},${open}\n${text}\n${close}]`;
    // In a sandbox such as jest's, compileFunction would bind the code to the thread's globals and not to ours.
    const sandboxed = !(createContext instanceof Function);
    const filename = `${file}?shoal=${this.id}`;
    if (!sandboxed) return compileFunction(body, [HOOK, '__name'], { filename }) as Factory;
    // oxlint-disable-next-line no-eval
    return (0, eval)(
      `(function(${HOOK},__name){${body}})\n//# sourceURL=${filename.replaceAll(' ', '%20')}`,
    ) as Factory;
  }
}

/** Where a place falls in the file if the text runs on unchanged from a segment's start. */
export function extend([l, c, fileLine, fileColumn]: Segment, line: number, column: number): [number, number] {
  return line === l ? [fileLine, fileColumn + column - c] : [fileLine + line - l, column];
}

/** Rewrites the frames of unpacked functions so that they give the line and column in the user's own file. */
export function mapStack(stack: string): string {
  return stack.replace(FRAME, (frame, id: string, line: string, column: string) => {
    const place = known.get(id)?.locate(Number(line) - 1 - WRAPPER_LINES, Number(column) - 1);
    return place ? `:${place[0] + 1}:${place[1] + 1}` : frame;
  });
}

/** Gives a function its name. */
export function setName(fn: object, value: string): object {
  return Object.defineProperty(fn, 'name', { value, configurable: true });
}

/** Stand-ins for `import()` and `import.meta`. */
function moduleFeatures(file: string): object {
  return {
    load: (specifier: string, options?: ImportCallOptions) => importFrom(specifier, file, options),
    meta: isAbsolute(file) ? { url: pathToFileURL(file).href, filename: file, dirname: dirname(file) } : {},
  };
}
