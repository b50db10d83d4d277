import { existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ShoalError } from 'shoal';
import { addonPaths, compileAddon } from './compile.js';

export type Operand = Float32Array | Float64Array | Int32Array | Uint8Array;

/** What native/addon.cc exports. */
export interface Addon {
  /** Those that this machine has, widest first. */
  instructionSets: string[];
  kernels: string[];
  /** The functions of the `map` kernel. */
  functions: string[];
  run(instructionSet: number, code: Float64Array, ...arrays: Operand[]): void;
  allocate(bytes: number): ArrayBuffer | undefined;
}

let loading: Promise<Addon> | undefined;
let loaded: Addon | undefined;
let instructionSet = 0;

async function findOrCompile(): Promise<Addon> {
  const open = createRequire(import.meta.url) as (path: string) => Addon;
  const { packed, cached } = addonPaths();
  for (const path of [packed, cached].filter(existsSync)) {
    try {
      return open(path);
    } catch {
      // It is damaged, or was built against another C library.
      if (path === cached) rmSync(cached, { force: true });
    }
  }
  return open(await compileAddon());
}

/** Loads the addon into this thread, compiling it if need be, and chooses the instruction set. */
export async function loadAddon(): Promise<Addon> {
  try {
    loaded = await (loading ??= findOrCompile());
  } catch (cause) {
    throw new ShoalError(
      'UNAVAILABLE',
      `The native back end could not be loaded: ${(cause as Error).message}. It needs a C++17 compiler, named by CXX ` +
        "or on the PATH as c++: install g++ or clang (on macOS, run 'xcode-select --install').",
      { cause },
    );
  }
  const wanted = process.env.SHOAL_INSTRUCTION_SET || loaded.instructionSets[0];
  if (!loaded.instructionSets.includes(wanted)) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `SHOAL_INSTRUCTION_SET is '${wanted}', but this machine has: ${loaded.instructionSets.join(', ')}.`,
    );
  }
  instructionSet = loaded.instructionSets.indexOf(wanted);
  return loaded;
}

/** Whether `loadAddon` has succeeded in this thread. */
export const hasAddon = (): boolean => loaded !== undefined;

/** The addon, once `loadAddon` has succeeded. */
export function addon(): Addon {
  if (!loaded) throw new ShoalError('UNAVAILABLE', 'The native back end has not been loaded in this thread.');
  return loaded;
}

/** Runs encoded instructions on the chosen instruction set. */
export function runCode(code: Float64Array, arrays: readonly Operand[]): void {
  try {
    addon().run(instructionSet, code, ...arrays);
  } catch (cause) {
    throw new ShoalError('INVALID_ARGUMENT', `A native kernel refused its input. ${(cause as Error).message}.`, {
      cause,
    });
  }
}

/** Zeros that start on a cache line, in a buffer of their own. Many lie on huge pages, which spares the TLB. */
export function alignedFloats(count: number): Float32Array {
  const buffer = count > 0 ? addon().allocate(4 * count) : undefined;
  return buffer ? new Float32Array(buffer) : new Float32Array(count);
}
