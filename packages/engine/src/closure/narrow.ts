import { types } from 'node:util';
import type { Use } from './analyse.js';
import { isObject, isRequired, noteLink, referenceTo } from './references.js';
import { Refusal } from './refusal.js';

/** The members of a module that a function uses. It arrives as a plain object. */
export class Members {
  constructor(readonly values: Record<string, unknown>) {}
}

/** Whether an object is an ES module's namespace, or a compiler's imitation of one. */
export function isNamespace(value: object): boolean {
  return types.isModuleNamespaceObject(value) || Object.hasOwn(value, '__esModule');
}

/** The CommonJS exports that a compiler has wrapped to look like an ES module, if `value` is such a wrapper. */
function wrappedBy(value: object): object | undefined {
  const exports: unknown = Object.getOwnPropertyDescriptor(value, 'default')?.value;
  if (!isObject(exports) || !(isRequired(exports) || referenceTo(exports)?.path.length === 0)) return undefined;
  const forwards = ([key, own]: [string, PropertyDescriptor]) =>
    key === 'default' || (key in exports && (!('value' in own) || own.value === Reflect.get(exports, key)));
  return Object.entries(Object.getOwnPropertyDescriptors(value)).every(forwards) ? exports : undefined;
}

function isModule(name: string, value: object): boolean {
  if (typeof value === 'function' || types.isProxy(value)) return false;
  if (name === 'module') return Object.hasOwn(value, 'exports');
  return name === 'exports' || isNamespace(value) || isRequired(value) || wrappedBy(value) !== undefined;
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
  if (!isObject(value) || referenceTo(value) || !isModule(name, value)) return value;
  const wrapped = wrappedBy(value);
  const reference = wrapped && referenceTo(wrapped);
  if (reference) noteLink(value, { ...reference, imported: true });
  if (reference || uses.some((use) => use.members.length === 0)) return value;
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
