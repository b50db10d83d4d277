import type { Debugger } from 'node:inspector';
import { promisify } from 'node:util';
import { LRUCache } from 'lru-cache';
import { analyse, type Analysis, type Input } from './analyse.js';
import { Code, type Callable } from './code.js';
import { isDeclaredLater } from './dead-zone.js';
import { noteEntries, noteEntriesFor } from './entries.js';
import { isStandardGlobal } from './globals.js';
import { inspect, type Scope } from './inspector.js';
import { Members, assignment, narrow } from './narrow.js';
import { indexGlobals, indexRequired, noteLink, referenceTo, search, type Reference } from './references.js';
import { Refusal } from './refusal.js';
import { scriptWithId, type Script } from './scripts.js';

/** A function that travels by source, with the present values of its variables. */
export interface Closure {
  kind: 'closure';
  code: Code;
  /** What a class needs while it is being defined. */
  inputs: unknown[];
  values: unknown[];
  /** Whether a class's source declares the method with this source. */
  declares: (method: string) => boolean;
}

/** How a function travels. */
export type Captured =
  | Closure
  | { kind: 'reference'; reference: Reference }
  | { kind: 'bound'; target: unknown; self: unknown; args: unknown[] }
  | { kind: 'promisified'; original: unknown };

/** CommonJS's `require`, as seen from a file, with the user's own modules that the function asks it for. */
export class Require {
  constructor(
    readonly file: string,
    readonly own: Members,
  ) {}
}

/** One place in the program where a function is written. */
interface Site {
  script: Script;
  offset: number;
  /** Set once a function from here has been looked for among its package's exports in vain. */
  searched: boolean;
  /** For variables that were undefined, whether that means that they were not initialised yet. */
  early: Map<string, boolean>;
  code?: Code;
}

/** The functions that this thread unpacked. Their variables never change, so they need no inspector. */
export const unpacked = new WeakMap<object, Captured>();

/**
 * A function with no free names needs the inspector only for its file and line. Once the same text has come from the
 * same place this many times running, as in a loop, it is taken to come from there.
 */
const SIGHTINGS_TO_TRUST = 16;
const selfContained = new LRUCache<string, { closure: Closure; sightings: number }>({ max: 4096 });
const sites = new LRUCache<string, Site>({ max: 4096 });
const linkedScripts = new WeakSet<Script>();
const PROMISIFIED = sourceOf(promisify(() => {}));

export function sourceOf(fn: unknown): string {
  return Function.prototype.toString.call(fn);
}

export function isNative(source: string): boolean {
  return source.endsWith('{ [native code] }');
}

/** Finds out how a function travels. Throws a {@link Refusal} if it cannot. */
export function capture(fn: Callable): Captured {
  const known = referenceTo(fn);
  if (known) return { kind: 'reference', reference: known };
  const replica = unpacked.get(fn);
  if (replica) return replica;
  const source = sourceOf(fn);
  const seen = selfContained.get(source);
  if (seen && seen.sightings >= SIGHTINGS_TO_TRUST) return seen.closure;

  const { location, scopes, bound } = inspect(fn, !seen);
  if (bound) return { kind: 'bound', ...bound };
  if (source === PROMISIFIED) return { kind: 'promisified', original: lookUp('original', scopes)?.object.original };
  const site = location && !isNative(source) ? siteOf(source, location) : undefined;
  if (!site || site.script.internal) return { kind: 'reference', reference: findBuiltin(fn) };
  const { script } = site;
  // What the program imported comes first: a file inside a package may not work unless its index is loaded.
  const imported = findInPackage(fn, site);
  noteLinks(script, scopes);
  const reference = imported ?? referenceTo(fn) ?? findInPackage(fn, site);
  site.searched = !reference;
  if (reference) return { kind: 'reference', reference };

  try {
    return bySource(fn, source, site, scopes);
  } catch (error) {
    const name = script.module?.name;
    if (!(error instanceof Refusal) || name === undefined || name === 'shoal') throw error;
    // The usual advice is to change the function, which is not the user's to change.
    throw new Refusal(
      `is a function made by the package '${name}', with state that cannot be copied. ` +
        'Create the object inside your function (once a partition, with mapPartitions).',
    );
  }
}

function bySource(fn: Callable, source: string, site: Site, scopes: Scope[]): Closure {
  const { script } = site;
  const analysis = analyse(source);
  const closure = close(fn, analysis, site, scopes);
  if (analysis.free.size === 0 && analysis.form !== 'class') {
    const seen = selfContained.get(source);
    const repeated = !seen || seen.closure.code === closure.code;
    const unique = seen || script.source.indexOf(source) === script.source.lastIndexOf(source);
    selfContained.set(source, { closure, sightings: repeated && unique ? (seen?.sightings ?? 0) + 1 : -Infinity });
  }
  return closure;
}

function siteOf(source: string, location: Debugger.Location): Site {
  const key = `${location.scriptId}:${location.lineNumber}:${location.columnNumber}:${source.length}`;
  let site = sites.get(key);
  if (!site) {
    const script = scriptWithId(location.scriptId);
    sites.set(key, (site = { script, offset: script.offsetOf(source, location), searched: false, early: new Map() }));
    indexRequired();
    noteEntries();
  }
  return site;
}

function findBuiltin(fn: Callable): Reference {
  indexRequired();
  const reference = search(fn, undefined);
  if (reference) return reference;
  throw new Refusal(
    `is a built-in or native function (${fn.name || 'anonymous'}) that no module exports. ` +
      'Create it inside the function that uses it.',
  );
}

function findInPackage(fn: Callable, site: Site): Reference | undefined {
  const { module } = site.script;
  // Shoal's own lambdas are on the path of every job, and what it means to send by reference it exports.
  if (!module || module.name === 'shoal' || site.searched) return undefined;
  return search(fn, module);
}

/** Learns which values a module has from packages, so that they are known under any other name too. */
function noteLinks(script: Script, scopes: Scope[]): void {
  if (scopes.length === 0 || linkedScripts.has(script)) return;
  linkedScripts.add(script);
  const realm = scopes.find(({ description }) => description === 'Global')?.object.globalThis;
  if (realm) indexGlobals(realm);
  const scope = scopes.find(({ description }) => description === 'Module');
  if (!scope) return;
  for (const [name, reference] of script.links) {
    try {
      noteLink(scope.object[name], reference);
    } catch {
      // Not initialised yet. It is noted if a function uses it later.
    }
  }
}

function lookUp(name: string, scopes: Scope[]): Scope | undefined {
  return scopes.find(({ description, object }) =>
    description === 'Global' ? name in object : Object.hasOwn(object, name),
  );
}

function close(fn: Callable, analysis: Analysis, site: Site, scopes: Scope[]): Closure {
  const { script } = site;
  const names: string[] = [];
  const values: unknown[] = [];
  for (const [name, uses] of analysis.free) {
    if (uses.some((use) => use.assigned && use.members.length === 0)) throw assignment(name);
    const scope = lookUp(name, scopes);
    if (!scope || (scope.description === 'Global' && isStandardGlobal(name))) continue;
    const value = read(scope, name, site);
    const link = scope.description === 'Module' && script.links.get(name);
    if (link) noteLink(value, link);
    else noteEntriesFor(value);
    names.push(name);
    const isRequire = name === 'require' && typeof value === 'function' && 'resolve' in value;
    values.push(isRequire ? captureRequire(value as NodeJS.Require, analysis, script) : narrow(name, value, uses));
  }
  if (site.code?.definition.names.join() !== names.join()) {
    const { form, text, tokens } = analysis;
    site.code = Code.define({ form, text, names, strict: script.strict, ...script.trace(site.offset, text, tokens) });
  }
  const inputs = analysis.inputs.map((input) => inputOf(fn, input, scopes));
  return { kind: 'closure', code: site.code, inputs, values, declares: declarer(analysis.methods) };
}

function read(scope: Scope, name: string, site: Site): unknown {
  try {
    const value = scope.object[name];
    if (value !== undefined || site.script.module) return value;
    const early = site.early.get(name) ?? isDeclaredLater(site.script, name, site.offset);
    site.early.set(name, early);
    if (!early) return value;
  } catch (error) {
    if ((error as Error).name !== 'ReferenceError') throw error;
  }
  throw new Refusal(
    `uses the variable '${name}' before it has a value. Values are captured when the function is given, ` +
      'so declare it earlier.',
  );
}

/** Made apart from `close`, so that a cached closure does not keep the scopes alive. */
function declarer(methods: Set<string>): Closure['declares'] {
  return (method) => methods.has(method);
}

function captureRequire(require: NodeJS.Require, { required }: Analysis, script: Script): Require {
  const own = required.filter((specifier) => specifier.startsWith('.'));
  const modules = Object.fromEntries(own.map((specifier) => [specifier, require(specifier) as unknown]));
  if (own.length > 0) indexRequired();
  return new Require(script.file, new Members(modules));
}

function inputOf(fn: Callable, input: Input, scopes: Scope[]): unknown {
  if (input.from === 'superclass') return Object.getPrototypeOf(fn);
  if (input.from === 'variable') {
    const scope = lookUp(input.path[0], scopes);
    if (scope) return input.path.reduce<unknown>((holder, key) => Reflect.get(holder as object, key), scope.object);
    throw new Refusal(
      `is a class whose field [${input.path.join('.')}] has a name out of reach. Set it in the constructor.`,
    );
  }
  for (const holder of [fn.prototype as object, fn]) {
    for (const key of Reflect.ownKeys(holder)) {
      const parts: unknown[] = Object.values(Object.getOwnPropertyDescriptor(holder, key) ?? {});
      if (parts.some((part) => typeof part === 'function' && sourceOf(part) === input.source)) return key;
    }
  }
  // The method has been replaced or deleted since, so no key leads to it.
  return Symbol.for('shoal.unused');
}
