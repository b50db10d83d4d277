import { types } from 'node:util';
import type { Use } from './analyse.js';
import { isObject, isRequired, referenceTo } from './references.js';
import { Refusal } from './refusal.js';

/** The members of a module that a function uses. It arrives as a plain object. */
export class Members {
  constructor(readonly values: Record<string, unknown>) {}
}

/** The names that esbuild, tsc, swc and Babel give to a required module. */
const COMPILED_IMPORT = /^(import_\w+|\w+_\d+|_\w+)$/;
const required = new WeakMap<object, boolean>();

/** Whether an object is an ES module's namespace, or a compiler's imitation of one. */
export function isNamespace(value: object): boolean {
  return types.isModuleNamespaceObject(value) || Object.hasOwn(value, '__esModule');
}

function isModule(name: string, value: object): boolean {
  if (typeof value === 'function' || types.isProxy(value)) return false;
  if (isNamespace(value) || (COMPILED_IMPORT.test(name) && Object.hasOwn(value, 'default'))) return true;
  if (name === 'module') return Object.hasOwn(value, 'exports');
  if (Object.getPrototypeOf(Object.getPrototypeOf(value) ?? {}) !== null) return false;
  if (!required.has(value)) required.set(value, isRequired(value));
  return required.get(value) === true;
}

/** The refusal for an assignment to a captured variable. */
export function assignment(name: string): Refusal {
  return new Refusal(
    `assigns to the outer variable '${name}'. Each task has its own copy, so the change would be lost. ` +
      'Use an accumulator or reduce, or declare the variable inside the function.',
  );
}

/**
 * Cuts a module down to the members that are used. Compilers turn an imported `x` into `import_lib.x`, and the rest of
 * that module may be large or unable to travel. Any other value is returned as it is.
 */
export function narrow(name: string, value: unknown, uses: Use[]): unknown {
  if (!isObject(value) || uses.some((use) => use.members.length === 0)) return value;
  if (referenceTo(value) || !isModule(name, value)) return value;
  const values: Record<string, unknown> = {};
  for (const key of new Set(uses.map((use) => use.members[0]))) {
    const member: unknown = Reflect.get(value, key);
    const inner = uses
      .filter((use) => use.members[0] === key)
      .map((use) => ({ ...use, members: use.members.slice(1) }));
    const direct = inner.filter((use) => use.members.length === 0);
    if (direct.some((use) => use.assigned)) throw assignment(key);
    const isMethod = typeof member === 'function' && !referenceTo(member) && direct.some((use) => use.called);
    if (isMethod && !isNamespace(value) && /\bthis\b/.test(Function.prototype.toString.call(member))) return value;
    values[key] = narrow(key, member, inner);
  }
  return new Members(values);
}
