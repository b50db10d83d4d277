// Tab completion. It runs none of the user's code: only plain variables and data properties are followed.
import { types } from 'node:util';

const PATH = /(\.?)((?:[\p{ID_Start}$_][\p{ID_Continue}$]*\??\.)*)([\p{ID_Continue}$]*)$/u;
const NAME = /^(?!__)[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;
const KEYWORDS = ['async', 'await', 'class', 'const', 'function', 'import', 'interface', 'let', 'new', 'return'];

function* chainOf(value: unknown): Generator<object> {
  if (value === undefined || value === null) return;
  let holder = Object(value) as object | null;
  for (; holder && holder !== Object.prototype && !types.isProxy(holder); holder = Object.getPrototypeOf(holder)) {
    yield holder;
  }
}

function membersOf(value: unknown): string[] {
  const isList = (holder: object): boolean =>
    (Array.isArray(holder) || types.isTypedArray(holder) || types.isStringObject(holder)) && holder.length > 0;
  return [...chainOf(value)].flatMap((holder) => (isList(holder) ? ['length'] : Object.getOwnPropertyNames(holder)));
}

function memberOf(value: unknown, name: string): unknown {
  const holder = [...chainOf(value)].find((each) => Object.hasOwn(each, name));
  if (holder === globalThis) return Reflect.get(holder, name);
  return holder && Object.getOwnPropertyDescriptor(holder, name)?.value;
}

/**
 * The words that may finish `line`, and the part of them that is there already. What a call gives cannot be known
 * without running it, so after one the members of `likely` are offered.
 */
export function complete(line: string, scope: object, likely: object): [words: string[], typed: string] {
  const [, leadingDot, path, typed] = PATH.exec(line.replaceAll('...', ' '))!;
  const steps = path.split(/\??\./).slice(0, -1);
  const root = leadingDot ? likely : steps[0] in scope ? scope : globalThis;
  const known =
    leadingDot || steps.length > 0
      ? membersOf(steps.reduce<unknown>(memberOf, root))
      : [...membersOf(scope), ...(typed ? [...membersOf(globalThis), ...KEYWORDS] : [])];
  const words = known.filter((word) => word.startsWith(typed) && NAME.test(word) && word !== 'constructor');
  return [[...new Set(words)].sort(), typed];
}
