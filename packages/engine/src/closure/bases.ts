import { types } from 'node:util';
import { VIEW_NAMES } from '../codec/views.js';
import { privateMemberOf } from './analyse.js';
import { isNative, sourceOf, unpacked } from './capture.js';
import { mapStack, type Callable } from './code.js';
import { inspect } from './inspector.js';
import { constructorOf, propertiesOf, type Property } from './members.js';
import { referenceTo } from './references.js';
import { Refusal } from './refusal.js';
import { scriptWithId } from './scripts.js';

/** How the objects of one built-in class are taken apart and made again. */
export interface Base {
  /** What the object is made from. It cannot lead back to the object. */
  seed?: (value: never) => unknown;
  create: (seed: never) => object;
  /** What is put in the object once it exists. */
  items?: (value: never) => unknown[];
  fill?: (target: never, items: unknown[]) => void;
  /** The own properties to copy, if not all of them. */
  properties?: (value: never) => Property[];
}

/** What an object's prototype says about it. */
export interface Lineage {
  /** The name of the nearest built-in class: a key of {@link BASES}, or the name of a view. */
  base: string;
  /** Whether the prototype is something other than that class's own. */
  derived: boolean;
}

const ERRORS = { Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError };
const named = (value: object) => propertiesOf(value).filter(([key]) => typeof key === 'string' && !/^\d+$/.test(key));
const boxed: Base = { seed: (value: object) => value.valueOf(), create: Object, properties: () => [] };

function errorBase(create: () => Error): Base {
  return {
    create: () => {
      const error = create();
      delete error.stack;
      return error;
    },
    properties: (error: Error & { code?: unknown }) => {
      // Node's own errors carry hidden helpers, and DOMException keeps its fields behind getters.
      const own = propertiesOf(error).filter(([key, { enumerable, value }]) =>
        typeof key === 'symbol'
          ? enumerable && key.description !== 'kIsNodeError'
          : enumerable || typeof value !== 'function',
      );
      const fields = new Map<string | symbol, Property[1]>(own);
      const inherited = lineageOf(error).base === 'NodeError' ? (['name', 'message', 'code'] as const) : [];
      for (const key of ['stack', 'message', ...inherited] as const) {
        if (!fields.has(key) && !inherited.some((name) => name === key)) continue;
        const value = key === 'stack' && typeof error.stack === 'string' ? mapStack(error.stack) : error[key];
        fields.set(key, { value, writable: true, configurable: true, enumerable: fields.get(key)?.enumerable });
      }
      return [...fields];
    },
  };
}

/** The built-in classes whose objects can travel, apart from views on binary data. */
export const BASES: Record<string, Base | undefined> = {
  Object: { create: () => ({}) },
  EventEmitter: { create: () => ({}) },
  Array: {
    seed: (array: unknown[]) => array.length,
    create: (length: number) => Object.assign([], { length }),
    properties: (array: unknown[]) => propertiesOf(array).filter(([key]) => key !== 'length'),
  },
  Map: {
    create: () => new Map(),
    items: (map: Map<unknown, unknown>) => {
      const items: unknown[] = [];
      Map.prototype.forEach.call(map, (value, key) => items.push(key, value));
      return items;
    },
    fill: (map: Map<unknown, unknown>, items) => {
      for (let i = 0; i < items.length; i += 2) Map.prototype.set.call(map, items[i], items[i + 1]);
    },
  },
  Set: {
    create: () => new Set(),
    items: (set: Set<unknown>) => [...Set.prototype.values.call(set)],
    fill: (set: Set<unknown>, items) => items.forEach((item) => Set.prototype.add.call(set, item)),
  },
  Date: { seed: (date: Date) => Date.prototype.getTime.call(date), create: (time: number) => new Date(time) },
  RegExp: {
    seed: ({ source, flags }: RegExp) => [source, flags],
    create: ([source, flags]: string[]) => new RegExp(source, flags),
  },
  ArrayBuffer: {
    seed: (buffer: ArrayBuffer) => new Uint8Array(buffer),
    create: (bytes: Uint8Array) => (bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice()).buffer,
  },
  SharedArrayBuffer: {
    seed: (buffer: SharedArrayBuffer) => new Uint8Array(buffer),
    create: (bytes: Uint8Array) => {
      const copy = new Uint8Array(new SharedArrayBuffer(bytes.length));
      copy.set(bytes);
      return copy.buffer;
    },
  },
  Number: boxed,
  String: boxed,
  Boolean: boxed,
  BigInt: boxed,
  URL: { seed: (url: URL) => url.href, create: (href: string) => new URL(href), properties: named },
  URLSearchParams: { seed: String, create: (query: string) => new URLSearchParams(query), properties: named },
  TextEncoder: { create: () => new TextEncoder(), properties: named },
  TextDecoder: {
    seed: ({ encoding, fatal, ignoreBOM }: InstanceType<typeof TextDecoder>) => ({ encoding, fatal, ignoreBOM }),
    create: (options: { encoding: string; fatal: boolean }) => new TextDecoder(options.encoding, options),
    properties: named,
  },
  ...Object.fromEntries(Object.entries(ERRORS).map(([name, Type]) => [name, errorBase(() => new Type())])),
  AggregateError: errorBase(() => new AggregateError([])),
  NodeError: errorBase(() => new Error()),
};

const lineages = new WeakMap<object, Lineage>();
const BARE: Lineage = { base: 'Object', derived: true };

/** Classifies an object by its prototype. Throws a {@link Refusal} if it has state that cannot be read. */
export function lineageOf(value: object): Lineage {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null) return BARE;
  let lineage = lineages.get(prototype);
  if (!lineage) lineages.set(prototype, (lineage = trace(value, prototype)));
  return lineage;
}

function trace(value: object, prototype: object): Lineage {
  if (types.isGeneratorObject(value) || /\bIterator\]$/.test(Object.prototype.toString.call(value))) {
    throw new Refusal('is an iterator, which cannot be copied. Spread it into an array first.');
  }
  // Node gives its own errors a hidden class that claims to be the standard one.
  if (types.isNativeError(value) && Object.getOwnPropertyDescriptor(prototype, 'constructor')?.get) {
    return trace(value, Object.getPrototypeOf(prototype) as object);
  }
  let label: string | undefined;
  for (let link: object | null = prototype; link; link = Object.getPrototypeOf(link) as object | null) {
    const fn = constructorOf(link);
    if (!fn) continue;
    label ??= fn.name || 'nameless class';
    if (isBuiltin(fn)) {
      const { name } = fn;
      if (name === 'EventEmitter') return { base: name, derived: true };
      if (Object.hasOwn(BASES, name) || VIEW_NAMES.includes(name)) return { base: name, derived: link !== prototype };
      if (name === 'FastBuffer') return { base: 'Buffer', derived: false };
      if (types.isNativeError(value) || name === 'DOMException') return { base: 'NodeError', derived: false };
      throw new Refusal(`is ${/^[AEIO]/.test(label) ? 'an' : 'a'} ${label} and ${adviceFor(name)}`);
    }
    const member = privateMemberOf(sourceOf(fn));
    if (member !== undefined) {
      throw new Refusal(
        `is an instance of ${label} with the private member ${member}, which cannot be copied. Use an ` +
          `ordinary member (TypeScript's 'private' will do), send plain data, or create the instance in the task.`,
      );
    }
  }
  return BARE;
}

function isBuiltin(fn: Callable): boolean {
  if (unpacked.has(fn)) return false;
  if (isNative(sourceOf(fn))) return true;
  const reference = referenceTo(fn);
  if (reference?.module.file === '') return true;
  const { location } = inspect(fn, false);
  return !location || scriptWithId(location.scriptId).internal;
}

function adviceFor(base: string): string {
  if (base === 'Promise') return 'cannot travel. Await it first, and use its result.';
  if (base.startsWith('Weak')) return 'cannot be read. Use a Map, a Set or a plain reference.';
  return 'belongs to this process. Create it inside the function (once a partition, with mapPartitions).';
}
