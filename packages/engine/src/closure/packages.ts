import { existsSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { hostname } from 'node:os';
import { isAbsolute, join, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { ShoalError, messageOf } from '../errors.js';
import { mainGlobal } from './inspector.js';

/**
 * A module that every host is expected to have: a file of an installed package, a built-in ('node:fs', with no file) or
 * the global object (no name). `root` is where the sender has the package, which is tried first.
 */
export interface ModuleRef {
  name: string;
  file: string;
  root: string;
}

export const GLOBAL: ModuleRef = { name: '', file: '', root: '' };

const require = createRequire(import.meta.url);
const SHOAL_ROOT = join(fileURLToPath(import.meta.url), '../../../../..');
const IN_PACKAGE = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))\/(.+)$/;
const loaded = new Map<string, unknown>([[keyOf(GLOBAL), globalThis]]);
let resolver: typeof import('import-meta-resolve') | undefined;

/** A string that is equal for equal modules. */
export function keyOf({ name, file, root }: ModuleRef): string {
  return `${name}\0${file}\0${root}`;
}

export function builtinModule(name: string): ModuleRef {
  return { name: name.startsWith('node:') ? name : `node:${name}`, file: '', root: '' };
}

/** The installed module at a path, or undefined if the file is the user's own. */
export function moduleAt(path: string): ModuleRef | undefined {
  if (!isAbsolute(path)) return undefined;
  if (path.startsWith(SHOAL_ROOT)) {
    const file = relative(SHOAL_ROOT, path).replaceAll(sep, '/');
    if (/^packages\/[^/]+\/dist\//.test(file)) return { name: 'shoal', file, root: '' };
  }
  const match = IN_PACKAGE.exec(path.replaceAll(sep, '/'));
  // TypeScript needs a loader, which executors do not have.
  if (!match || /\.[cm]?tsx?$/.test(path)) return undefined;
  return { name: match[2], file: match[3], root: match[1] };
}

/** `import.meta.resolve` for another file. The resolver is loaded on first use: most threads only ever unpack. */
function resolveImport(specifier: string, from: string): string {
  resolver ??= requireAnything('import-meta-resolve') as typeof import('import-meta-resolve');
  return resolver.resolve(specifier, pathToFileURL(from).href);
}

/** The installed or built-in module that an `import` in the file `from` means, if it means one. */
export function moduleImported(specifier: string, from: string): ModuleRef | undefined {
  if (isBuiltin(specifier)) return builtinModule(specifier);
  try {
    return moduleAt(fileURLToPath(resolveImport(specifier, from)));
  } catch (error) {
    if (!resolver) throw error;
    // Only the user's loader knows this one: an alias, or a path without its extension.
    return undefined;
  }
}

/** The files from which a bare name is looked up, for code that was written in `file`. */
function basesFor(file: string): string[] {
  return [...(isAbsolute(file) ? [file] : []), join(process.cwd(), 'index.js'), join(SHOAL_ROOT, 'index.js')];
}

function resolveFrom(specifier: string, file: string, attempt: (base: string) => string): string {
  let cause: unknown;
  for (const base of specifier.startsWith('.') ? basesFor(file).slice(0, 1) : basesFor(file)) {
    try {
      return attempt(base);
    } catch (error) {
      cause ??= error;
    }
  }
  throw new ShoalError('UNAVAILABLE', `Cannot find '${specifier}' on ${hostname()}. Install it there.`, { cause });
}

/** `import()` for a function that was written in `file`, which this host may not have. */
export async function importFrom(specifier: string, file: string, options?: ImportCallOptions): Promise<unknown> {
  const url = resolveFrom(specifier, file, (base) => resolveImport(specifier, base));
  return options ? import(url, options) : import(url);
}

/** `require` for a function that was written in `file`. The user's own modules come with it, in `own`. */
export function requireFrom(file: string, own: Record<string, unknown>): (specifier: string) => unknown {
  const find = (specifier: string) => resolveFrom(specifier, file, (base) => createRequire(base).resolve(specifier));
  const load = (specifier: string): unknown =>
    Object.hasOwn(own, specifier) ? own[specifier] : require(find(specifier));
  return Object.assign(load, { resolve: find });
}

/** Where this host has a module. */
function pathOf({ name, file, root }: ModuleRef): string {
  if (file === '') return name;
  const folders = () => basesFor('').flatMap((base) => createRequire(base).resolve.paths(name) ?? []);
  const roots = name === 'shoal' ? [SHOAL_ROOT] : [root, ...folders().map((folder) => join(folder, name))];
  const path = roots.map((candidate) => join(candidate, file)).find((candidate) => existsSync(candidate));
  if (path !== undefined) return path;
  const other = roots.some((candidate) => existsSync(join(candidate, 'package.json')));
  throw new ShoalError(
    'UNAVAILABLE',
    `The package '${name}' ${other ? `has no ${file}` : 'is not installed'} on ${hostname()} ` +
      `(looked from ${process.cwd()}). Install the driver's version of it there.`,
  );
}

function cannotLoad({ name, file }: ModuleRef, cause: unknown): ShoalError {
  const message = `Cannot load ${file} of the package '${name}' on ${hostname()}: ${messageOf(cause)}`;
  return new ShoalError('UNAVAILABLE', message, { cause });
}

export function isLoaded(module: ModuleRef): boolean {
  return module.file === '' || loaded.has(keyOf(module));
}

/** Loads a module ahead of {@link exportsOf}, which cannot wait for top-level `await`. */
export async function importModule(module: ModuleRef): Promise<void> {
  const path = pathOf(module);
  try {
    const namespace: unknown = /\.(json|node)$/.test(path) ? require(path) : await import(pathToFileURL(path).href);
    const isCommonJs = !/\.mjs$/.test(path) && require.cache[require.resolve(path)];
    loaded.set(keyOf(module), isCommonJs ? isCommonJs.exports : namespace);
  } catch (cause) {
    throw cannotLoad(module, cause);
  }
}

/** A module's namespace or, for CommonJS, its `module.exports`. */
export function exportsOf(module: ModuleRef): unknown {
  const key = keyOf(module);
  if (loaded.has(key)) return loaded.get(key);
  const path = pathOf(module);
  try {
    loaded.set(key, requireAnything(path));
  } catch (cause) {
    throw cannotLoad(module, cause);
  }
  return loaded.get(key);
}

function requireAnything(path: string): unknown {
  try {
    return require(path);
  } catch (error) {
    // jest's require refuses ES modules; Node's own does not.
    if ((error as { code?: string }).code !== 'ERR_REQUIRE_ESM' || mainGlobal === globalThis) throw error;
    return mainGlobal.process.getBuiltinModule('node:module').createRequire(import.meta.url)(path);
  }
}
