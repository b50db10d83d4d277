import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Callable } from './code.js';
import { isObject } from './references.js';

/*
 * Classes and symbols are compared by identity, so each gets an id when it is first sent, and keeps it everywhere.
 *
 * In the thread that defined a class, the id leads back to the class itself. Elsewhere a class with no state is built
 * once and reused. One with state (static fields, captured objects) is built afresh, like any captured value, and
 * `instanceof` treats all copies as the same class.
 */
const THREAD = randomBytes(9).toString('base64url');
let issued = 0;

/** Keyed by prototype, which both a class and its instances lead to. */
const classIds = new WeakMap<object, string>();
const originals = new Map<string, WeakRef<Callable>>();
const forget = new FinalizationRegistry<string>((id) => originals.delete(id));
const stateless = new LRUCache<string, Callable>({ max: 1024 });
const versions = new WeakMap<object, string>();
const symbolIds = new Map<symbol, string>();
const symbols = new Map<string, symbol>();

export function classId(fn: Callable): string {
  let id = classIds.get(fn.prototype as object);
  if (id === undefined) {
    id = `${THREAD}${issued++}`;
    classIds.set(fn.prototype as object, id);
    originals.set(id, new WeakRef(fn));
    forget.register(fn, id);
  }
  return id;
}

/** The class to use for an id, if this thread has one. `version` is empty for a class with state. */
export function existingClass(id: string, version: string): Callable | undefined {
  return originals.get(id)?.deref() ?? stateless.get(`${id} ${version}`);
}

/** The version under which a class with no state was unpacked. */
export function versionOf(fn: Callable): string | undefined {
  return versions.get(fn);
}

/** Records a finished copy of a class. */
export function adoptClass(fn: Callable, id: string, version: string): void {
  classIds.set(fn.prototype as object, id);
  if (fn[Symbol.hasInstance] === Function.prototype[Symbol.hasInstance]) {
    Reflect.defineProperty(fn, Symbol.hasInstance, { value: isInstanceOfCopy, configurable: true });
  }
  if (version === '') return;
  versions.set(fn, version);
  stateless.set(`${id} ${version}`, fn);
}

/** `instanceof` for copies of a class. */
export function isInstanceOfCopy(this: Callable, value: unknown): boolean {
  if (!isObject(value)) return false;
  const wanted = this.prototype as object;
  let prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === wanted) return true;
  const id = classIds.get(wanted);
  for (; prototype; prototype = Object.getPrototypeOf(prototype) as object | null) {
    if (prototype === wanted || (id !== undefined && classIds.get(prototype) === id)) return true;
  }
  return false;
}

export function symbolId(symbol: symbol): string {
  return symbolIds.get(symbol) ?? remember(symbol, `${THREAD}${issued++}`);
}

export function symbolWithId(id: string, description: string | undefined): symbol {
  if (!symbols.has(id)) remember(Symbol(description), id);
  return symbols.get(id) as symbol;
}

function remember(symbol: symbol, id: string): string {
  symbolIds.set(symbol, id);
  symbols.set(id, symbol);
  return id;
}
