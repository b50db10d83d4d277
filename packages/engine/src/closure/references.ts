import { createRequire, isBuiltin } from 'node:module';
import { hostname } from 'node:os';
import { types } from 'node:util';
import { ShoalError } from '../errors.js';
import { commonGlobals, isStandardGlobal } from './globals.js';
import { inspect, mainGlobal } from './inspector.js';
import { GLOBAL, builtinModule, exportsOf, keyOf, moduleAt, isLoaded, type ModuleRef } from './packages.js';
import { scriptWithId } from './scripts.js';

/** A value that the receiver has too: a module, and the properties that lead from its exports to the value. */
export interface Reference {
  module: ModuleRef;
  path: string[];
  /** Set if the path is as `import` sees the module, in which case a CommonJS module's exports are its `default`. */
  imported?: boolean;
}

const require = createRequire(import.meta.url);
const SEARCH_DEPTH = 3;
/** The first reference found for a value stays: built-ins come first, then the outermost module of a package. */
const references = new WeakMap<WeakKey, Reference>();
/** The way back, which finds this thread's own copy even where modules cannot be loaded synchronously. */
const values = new Map<string, unknown>();
const roots = new Map<object, Reference>();
const indexed = new Set<string>();
const ownExports = new WeakSet<object>();
let builtinsSeen = 0;

export function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

/** The reference by which a value travels, if one has been found. */
export function referenceTo(value: object | symbol): Reference | undefined {
  return references.get(value);
}

/** A string that is equal for equal references. */
export function referenceKey({ module, path, imported }: Reference): string {
  return `${keyOf(module)}\0${imported ? 'import' : ''}\0${path.join('\0')}`;
}

function note(value: unknown, reference: Reference): void {
  const weak = isObject(value) || (typeof value === 'symbol' && Symbol.keyFor(value) === undefined);
  if (weak && !references.has(value)) references.set(value, reference);
}

/** Records that a variable of a module holds what a package exports. */
export function noteLink(value: unknown, reference: Reference): void {
  if (isObject(value) && !roots.has(value)) {
    roots.set(value, reference);
    values.set(referenceKey(reference), value);
    if (types.isModuleNamespaceObject(value)) noteNamespace(value, reference);
  }
  note(value, reference);
}

/**
 * A module that re-exports a package may also set it up, as `tf` does. So what is taken out of a namespace travels
 * through that namespace, even if it is known already from the package's own files.
 */
function noteNamespace(namespace: object, reference: Reference): void {
  if (reference.module.file === '') return;
  for (const [key, member] of membersOf(namespace)) {
    const step = { ...reference, path: [...reference.path, key] };
    if (isObject(member)) values.set(referenceKey(step), member);
    if (types.isModuleNamespaceObject(member)) noteLink(member, step);
    else if (isObject(member) && referenceTo(member)?.module.file !== '') references.set(member, step);
  }
}

/** The members of an object. Getters run only on compiled ES modules, where they stand for plain bindings. */
function membersOf(holder: object): [string, unknown][] {
  if (types.isProxy(holder) || ArrayBuffer.isView(holder) || (Array.isArray(holder) && holder.length > 0)) return [];
  const members: [string, unknown][] = [];
  const runGetters = Object.hasOwn(holder, '__esModule');
  for (const key of Object.getOwnPropertyNames(holder)) {
    try {
      members.push([key, runGetters ? Reflect.get(holder, key) : Object.getOwnPropertyDescriptor(holder, key)?.value]);
    } catch {
      // The module is still loading, and has not set this binding.
    }
  }
  return members;
}

function noteWithMembers(value: unknown, module: ModuleRef, path: string[], onlyFunctions = false): void {
  if (!isObject(value)) return;
  note(value, { module, path });
  for (const [key, member] of membersOf(value)) {
    if (!onlyFunctions || typeof member === 'function') note(member, { module, path: [...path, key] });
  }
}

/** Takes in the standard globals of a realm. A REPL or a test runner has its own. */
export function indexGlobals(...realms: object[]): void {
  for (const realm of realms) {
    if (references.has(realm)) continue;
    note(realm, { module: GLOBAL, path: [] });
    const globals = commonGlobals().map((name) => [name, Reflect.get(realm, name) as unknown] as const);
    for (const [name, value] of globals) note(value, { module: GLOBAL, path: [name] });
    for (const [name, value] of globals) {
      if (!isObject(value) || name === 'globalThis') continue;
      noteWithMembers(value, GLOBAL, [name], name === 'process');
      noteWithMembers(Reflect.get(value, 'prototype'), GLOBAL, [name, 'prototype']);
    }
    const { Int8Array, process } = realm as Partial<typeof globalThis>;
    const typedArray = Int8Array && (Object.getPrototypeOf(Int8Array) as { prototype: object });
    noteWithMembers(typedArray, GLOBAL, ['Int8Array', '__proto__']);
    noteWithMembers(typedArray?.prototype, GLOBAL, ['Int8Array', '__proto__', 'prototype']);
    note(process?.env, { module: GLOBAL, path: ['process', 'env'] });
  }
}

/** Takes in the globals, and the built-in modules loaded since the last call. */
export function indexBuiltins(): void {
  const loadList = (mainGlobal.process as unknown as { moduleLoadList: string[] }).moduleLoadList;
  if (builtinsSeen === loadList.length) return;
  if (builtinsSeen === 0) indexGlobals(globalThis, mainGlobal);
  const names = loadList
    .slice(builtinsSeen)
    .map((entry) => entry.replace(/^NativeModule /, ''))
    .filter((name) => isBuiltin(name) && !name.startsWith('_') && name !== 'process');
  builtinsSeen = loadList.length;
  for (const name of names) noteWithMembers(require(`node:${name}`), builtinModule(name), []);
}

/** Takes in the exports of the installed modules that `require` has loaded since the last call. */
export function indexRequired(): void {
  for (const path of Object.keys(require.cache)) {
    if (indexed.has(path)) continue;
    const entry = require.cache[path];
    if (entry?.loaded === false) continue;
    indexed.add(path);
    const module = moduleAt(path);
    const exports: unknown = entry?.exports;
    if (!isObject(exports)) continue;
    if (module) {
      roots.set(exports, { module, path: [] });
      noteWithMembers(exports, module, []);
    } else {
      ownExports.add(exports);
    }
  }
}

/** Whether an object is what one of the user's CommonJS modules exports. */
export function isRequired(value: unknown): boolean {
  return ownExports.has(value as object);
}

/** Looks for a function of a package, or of Node, among the nested members of what that exports. */
export function search(fn: { name: string }, home: ModuleRef | undefined): Reference | undefined {
  if (!home && isStandardGlobal(fn.name) && Reflect.get(globalThis, fn.name) === fn) {
    note(fn, { module: GLOBAL, path: [fn.name] });
  }
  const starts = [...roots].filter(([, { module }]) => (home ? module.file !== '' : module.file === ''));
  const found = referenceTo(fn) ?? searchFrom(fn, starts);
  if (found) noteLink(fn, found);
  return found;
}

function searchFrom(target: object, level: [object, Reference][]): Reference | undefined {
  const seen = new Set(level.map(([value]) => value));
  for (let depth = 0; depth < SEARCH_DEPTH; depth++) {
    const next: typeof level = [];
    for (const [holder, reference] of level) {
      if (holder === target) return reference;
      for (const [key, member] of membersOf(holder)) {
        if (!isObject(member) || seen.has(member)) continue;
        seen.add(member);
        const step = { ...reference, path: [...reference.path, key] };
        if (member === target) return step;
        next.push([member, step]);
      }
    }
    level = next;
  }
  return undefined;
}

/** The value that a reference means on this host. */
export function resolveReference(reference: Reference): unknown {
  const { module, path, imported } = reference;
  const own = values.get(referenceKey(reference)) ?? findImported(reference);
  if (own) return own;
  let value = exportsOf(module);
  let rest = path;
  if (imported && !types.isModuleNamespaceObject(value)) {
    if (path.length === 0) value = namespaceOf(value as object);
    else if (path[0] === 'default') rest = path.slice(1);
  }
  for (const key of rest) value = (value as Record<string, unknown> | undefined)?.[key];
  if (value === undefined) {
    const message = `'${module.name || 'globalThis'}' has no ${path.join('.')} on ${hostname()}.`;
    throw new ShoalError('UNAVAILABLE', `${message} Install the driver's version there.`);
  }
  indexBuiltins();
  note(value, reference);
  return value;
}

/**
 * Finds a class that the program imported through another of its package's files. Under tsx and jest,
 * `require` would load the file a second time, and `instanceof` would then fail.
 */
function findImported(reference: Reference): unknown {
  const { module, path } = reference;
  if (path.length !== 1 || isLoaded(module)) return undefined;
  for (const root of roots.keys()) {
    const candidate: unknown = types.isModuleNamespaceObject(root) ? Reflect.get(root, path[0]) : root;
    if (typeof candidate !== 'function' || candidate.name !== path[0]) continue;
    const { location } = inspect(candidate, false);
    const home = location && scriptWithId(location.scriptId).module;
    // Shoal's exported names are unique, so there the file does not matter.
    if (home?.name !== module.name || (home.name !== 'shoal' && home.file !== module.file)) continue;
    values.set(referenceKey(reference), candidate);
    return candidate;
  }
  return undefined;
}

const namespaces = new WeakMap<object, object>();

/** What `import * as` gives for a CommonJS module. */
function namespaceOf(exports: object): object {
  let namespace = namespaces.get(exports);
  if (!namespace) {
    namespace = Object.create(null, { default: { value: exports, enumerable: true } }) as object;
    for (const key of Object.keys(exports)) {
      const get = (): unknown => Reflect.get(exports, key);
      if (key !== 'default') Object.defineProperty(namespace, key, { get, enumerable: true });
    }
    namespaces.set(exports, namespace);
  }
  return namespace;
}
