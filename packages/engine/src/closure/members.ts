import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { sourceOf, type Captured, type Closure } from './capture.js';
import type { Callable } from './code.js';
import { isInstanceOfCopy, symbolId, versionOf } from './identity.js';
import { Members } from './narrow.js';
import { isObject, referenceKey, referenceTo } from './references.js';
import { Refusal } from './refusal.js';

/** An own property. */
export type Property = [key: string | symbol, descriptor: { [K in keyof PropertyDescriptor]: unknown }];

/** What has been added to a function since its source was evaluated. */
export interface Additions {
  statics: Property[];
  /** The members of its prototype. */
  shared: Property[];
  /** What the function and its prototype inherit from, where the source does not settle it. */
  parent?: unknown;
  prototypeParent?: unknown;
}

const INTRINSIC = new Set<string | symbol>(['length', 'name', 'arguments', 'caller']);

export function propertiesOf(holder: object): Property[] {
  return Reflect.ownKeys(holder).map((key) => [key, Object.getOwnPropertyDescriptor(holder, key) ?? {}]);
}

/** The function whose `prototype` an object is, if there is one. */
export function constructorOf(prototype: unknown): Callable | undefined {
  const fn: unknown = isObject(prototype) && Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof fn === 'function' && fn.prototype === prototype ? (fn as Callable) : undefined;
}

/** Whether a function is a class, or is used as one in the older style. */
export function isClass(fn: Callable, { code }: Closure): boolean {
  if (code.definition.form === 'class') return true;
  if (!isObject(fn.prototype) || fn.constructor.name.includes('Generator')) return false;
  return /^[A-Z]/.test(fn.name) || Reflect.ownKeys(fn.prototype).length > 1;
}

export function additionsTo(fn: Callable, closure: Closure): Additions {
  const isDeclared = ([key, { value, get, set }]: Property) =>
    [value, get, set].some(Boolean) &&
    [value, get, set].every(
      (part) =>
        part === undefined ||
        (typeof part === 'function' &&
          (typeof key === 'symbol' || part.name.replace(/^[gs]et /, '') === key) &&
          closure.declares(sourceOf(part))),
    );
  const byClassSyntax = closure.code.definition.form === 'class';
  const ownsPrototype = constructorOf(fn.prototype) === fn;
  const statics = propertiesOf(fn).filter((property) => {
    const [key, { value, enumerable }] = property;
    if (key === 'prototype') return !ownsPrototype && !fn.constructor.name.includes('Generator');
    if (value === isInstanceOfCopy || (INTRINSIC.has(key) && !enumerable)) return false;
    return !(key === promisify.custom && value === fn) && !(byClassSyntax && isDeclared(property));
  });
  const additions: Additions = { statics, shared: [] };
  if (!ownsPrototype) return additions;

  additions.shared = propertiesOf(fn.prototype as object).filter(
    (property) => property[0] !== 'constructor' && !(byClassSyntax && isDeclared(property)),
  );
  if (!byClassSyntax) {
    const parent: unknown = Object.getPrototypeOf(fn);
    const prototypeParent: unknown = Object.getPrototypeOf(fn.prototype);
    if (constructorOf(parent)?.name !== 'Function') additions.parent = parent;
    if (constructorOf(prototypeParent)?.name !== 'Object') additions.prototypeParent = prototypeParent;
  }
  return additions;
}

/**
 * A digest of a class and all that it reaches, or '' if that includes anything a task could change. Equal digests mean
 * that one copy of the class can serve every task.
 */
export function statelessVersion(root: Callable, capture: (fn: Callable) => Captured): string {
  const known = versionOf(root);
  if (known !== undefined) return known;
  const parts: unknown[] = [];
  const seen = new Map<object, number>();
  const visitProperty = ([key, { value, get, set, writable }]: Property) =>
    (!writable || typeof value === 'function') && [key, value, get, set].every(visit);

  function visit(value: unknown): boolean {
    const record = (...items: unknown[]) => parts.push(items) > 0;
    if (typeof value === 'symbol') return record('symbol', symbolId(value));
    if (!isObject(value)) return record(typeof value, Object.is(value, -0) ? '-0' : String(value));
    if (seen.has(value)) return record('seen', seen.get(value));
    seen.set(value, seen.size);
    if (value instanceof Members) return Object.entries(value.values).flat().every(visit);
    const reference = referenceTo(value);
    if (reference) return record('reference', referenceKey(reference));
    if (typeof value !== 'function') return constructorOf(value) !== undefined && visit(constructorOf(value));
    const captured = capture(value as Callable);
    if (captured.kind === 'reference') return record('reference', referenceKey(captured.reference));
    if (captured.kind !== 'closure') return false;
    const { statics, shared, parent, prototypeParent } = additionsTo(value as Callable, captured);
    record('closure', captured.code.id, statics.length, shared.length);
    const reached = [...captured.inputs, ...captured.values, parent, prototypeParent];
    return reached.every(visit) && [...statics, ...shared].every(visitProperty);
  }

  try {
    return visit(root) ? createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 16) : '';
  } catch (error) {
    // Packing meets the same refusal, and knows the path to it.
    if (error instanceof Refusal) return '';
    throw error;
  }
}
