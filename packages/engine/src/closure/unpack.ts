import { promisify } from 'node:util';
import { ByteReader, damaged } from '../codec/bytes.js';
import { viewOf } from '../codec/views.js';
import { ShoalError } from '../errors.js';
import { BASES } from './bases.js';
import { sourceOf, unpacked } from './capture.js';
import { Code, setName, type Callable } from './code.js';
import { Attribute, Tag, VERSION } from './format.js';
import type { HandleRef } from './handle.js';
import { adoptClass, existingClass, symbolWithId } from './identity.js';
import { importModule, isLoaded, requireFrom, type ModuleRef } from './packages.js';
import { resolveReference } from './references.js';
import { ShapeReader, StringReader } from './tables.js';

/** How to unpack. */
export interface UnpackOptions {
  /** Rebuilds a handle from its reference. */
  revive?: (ref: HandleRef) => unknown;
  /** Gives typed arrays as views on the packed bytes, which must then not change, instead of as copies. */
  share?: boolean;
}

/** Imports the packages that packed bytes refer to. Returns undefined if all are loaded already. */
export function preload(bytes: Uint8Array): Promise<void> | undefined {
  const missing = readModules(new ByteReader(bytes), bytes.length).filter((module) => !isLoaded(module));
  if (missing.length === 0) return undefined;
  return (async () => {
    for (const module of missing) await importModule(module);
  })();
}

/** Makes a fresh copy of a packed value. */
export function unpack(bytes: Uint8Array, options: UnpackOptions = {}): unknown {
  return new Unpacker(bytes, options).unpack();
}

function readModules(input: ByteReader, length: number): ModuleRef[] {
  if (length < 10 || input.byte() !== VERSION) throw damaged();
  input.position = length - 8;
  input.position = input.float();
  if (!Number.isInteger(input.position) || input.position < 2) throw damaged();
  const modules: ModuleRef[] = [];
  for (let left = input.count(); left > 0; left--) {
    const [name, file, root] = input.text().split('\0');
    modules.push({ name, file, root });
  }
  return modules;
}

/** A function whose body is still to be read. With no `bind`, it existed already and the body is passed over. */
interface Shell {
  fn: Callable;
  code: Code;
  inputs: unknown[];
  bind?: (values: unknown[]) => void;
  id: string;
  version: string;
}

class Unpacker {
  private readonly input: ByteReader;
  private readonly modules: ModuleRef[];
  private readonly strings: StringReader;
  private readonly shapes: ShapeReader;
  private readonly seen: unknown[] = [];
  private readonly shells: Shell[] = [];

  constructor(
    bytes: Uint8Array,
    private readonly options: UnpackOptions,
  ) {
    this.input = new ByteReader(bytes);
    this.modules = readModules(this.input, bytes.length);
    this.strings = new StringReader(this.input);
    this.shapes = new ShapeReader(this.input, this.strings);
    this.input.position = 1;
  }

  unpack(): unknown {
    const root = this.value();
    for (const shell of this.shells) this.body(shell);
    for (const { fn, bind, id, version } of this.shells) if (bind && id !== '') adoptClass(fn, id, version);
    return root;
  }

  private number<T>(value: T): T {
    this.seen.push(value);
    return value;
  }

  private list(length: number): unknown[] {
    const values: unknown[] = [];
    while (values.length < length) values.push(this.value());
    return values;
  }

  private value(tag: Tag = this.input.byte()): unknown {
    const { input, strings } = this;
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.True:
        return true;
      case Tag.False:
        return false;
      case Tag.Natural:
        return input.count();
      case Tag.Float:
        return input.float();
      case Tag.String:
        return strings.read();
      case Tag.BigInt:
        return BigInt(strings.read());
      case Tag.RegisteredSymbol:
        return Symbol.for(strings.read());
      case Tag.UniqueSymbol:
        return symbolWithId(strings.read(), this.value() as string | undefined);
      case Tag.Seen:
        return this.seen[input.count()];
      case Tag.Array:
        return this.array();
      case Tag.Record:
        return this.record();
      case Tag.Instance:
        return this.instance();
      case Tag.View:
        return this.view();
      case Tag.Object:
        return this.object();
      case Tag.Prototype:
        return this.number((this.value() as Callable).prototype);
      case Tag.Reference:
        return this.reference();
      case Tag.Handle:
        return this.handle();
      case Tag.Function:
        return this.shell();
      case Tag.Bound:
        return this.bound();
      case Tag.Promisified:
        return this.number(promisify(this.value() as Callable));
      case Tag.Require:
        return requireFrom(strings.read(), this.value() as Record<string, unknown>);
      default:
        throw damaged();
    }
  }

  private array(): unknown[] {
    const array = this.number<unknown[]>([]);
    for (let left = this.input.count(); left > 0; left--) {
      const tag: Tag = this.input.byte();
      if (tag === Tag.Hole) array.length++;
      else array.push(this.value(tag));
    }
    return array;
  }

  private record(): object {
    const record = this.number<Record<string, unknown>>({});
    for (const key of this.shapes.read()) record[key] = this.value();
    return record;
  }

  private instance(): object {
    const instance = this.number(Object.create(this.value() as object | null) as Record<string, unknown>);
    for (const key of this.shapes.read()) {
      const value = this.value();
      // Assignment would call an inherited setter.
      if (!(key in instance)) instance[key] = value;
      else Object.defineProperty(instance, key, { value, writable: true, enumerable: true, configurable: true });
    }
    return instance;
  }

  private view(): object {
    const { input } = this;
    const kind = input.byte();
    const size = input.count();
    input.align();
    const view = viewOf(kind, input.raw(size), this.options.share === true);
    const prototype = this.value() as object | undefined;
    this.number(view);
    if (prototype) this.properties(Object.setPrototypeOf(view, prototype) as object);
    return view;
  }

  private object(): object {
    const base = BASES[this.strings.read()];
    if (!base) throw damaged();
    const object = base.create(this.value() as never);
    const prototype = this.value() as object | null | undefined;
    if (prototype !== undefined) Object.setPrototypeOf(object, prototype);
    this.number(object);
    base.fill?.(object as never, this.list(this.input.count()));
    this.properties(object);
    return this.input.byte() ? object : Object.preventExtensions(object);
  }

  private properties(target: object | undefined): void {
    for (let left = this.input.count(); left > 0; left--) {
      const key = this.value() as string | symbol;
      const bits = this.input.byte();
      const descriptor: PropertyDescriptor =
        bits & Attribute.Accessor
          ? { get: this.value() as () => unknown, set: this.value() as () => void }
          : { value: this.value(), writable: (bits & Attribute.Writable) !== 0 };
      descriptor.enumerable = (bits & Attribute.Enumerable) !== 0;
      descriptor.configurable = (bits & Attribute.Configurable) !== 0;
      if (target) Object.defineProperty(target, key, descriptor);
    }
  }

  private reference(): unknown {
    const module = this.modules[this.input.count()];
    const header = this.input.count();
    const path = Array.from({ length: header >> 1 }, () => this.strings.read());
    return resolveReference({ module, path, imported: header % 2 === 1 });
  }

  private handle(): unknown {
    const ref: HandleRef = { kind: this.strings.read(), id: this.value() as number };
    const data = this.value();
    if (data !== undefined) ref.data = data;
    if (this.options.revive) return this.number(this.options.revive(ref));
    throw new ShoalError(
      'NOT_SERIALIZABLE',
      `A handle (${ref.kind} ${ref.id}) cannot be part of a row, a result or a broadcast value. ` +
        'Use it from inside a function instead.',
    );
  }

  private bound(): unknown {
    const parts: unknown[] = [];
    const bound = this.number((...rest: unknown[]): unknown =>
      Reflect.apply(parts[0] as Callable, parts[1], [...(parts[2] as unknown[]), ...rest]),
    );
    parts.push(...this.list(3));
    unpacked.set(bound, { kind: 'bound', target: parts[0], self: parts[1], args: parts[2] as unknown[] });
    return bound;
  }

  private shell(): Callable {
    const { input, strings } = this;
    const code = Code.decode(strings.read(), input.raw(input.count()));
    const name = strings.read();
    const id = strings.read();
    const version = id === '' ? '' : strings.read();
    const inputs = this.list(input.count());
    const existing = id === '' ? undefined : existingClass(id, version);
    const { fn, bind } = existing ? { fn: existing, bind: undefined } : code.instantiate(inputs);
    if (bind && typeof fn.name === 'string' && fn.name !== name) setName(fn, name);
    this.shells.push({ fn, code, inputs, bind, id, version });
    return this.number(fn);
  }

  private body({ fn, code, inputs, bind }: Shell): void {
    const values = this.list(code.definition.names.length);
    const parent = this.value() as object | null | undefined;
    const prototypeParent = this.value() as object | null | undefined;
    if (bind) {
      bind(values);
      unpacked.set(fn, { kind: 'closure', code, inputs, values, declares: declaredIn(fn) });
      if (parent !== undefined) Object.setPrototypeOf(fn, parent);
      if (prototypeParent !== undefined) Object.setPrototypeOf(fn.prototype, prototypeParent);
    }
    this.properties(bind && fn);
    this.properties(bind && (fn.prototype as object));
  }
}

/** An unpacked class has no static initialisers left, so any method in its source is one that it declares. */
function declaredIn(fn: Callable): (method: string) => boolean {
  return (method) => sourceOf(fn).includes(method);
}
