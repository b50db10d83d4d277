import { types } from 'node:util';
import { ByteWriter, type Allocate } from '../codec/bytes.js';
import { VIEW_NAMES, bytesOf } from '../codec/views.js';
import { BASES, lineageOf, type Base, type Lineage } from './bases.js';
import { Require, capture, type Captured, type Closure } from './capture.js';
import type { Callable } from './code.js';
import { Attribute, Tag, VERSION } from './format.js';
import { HANDLE, STAYS, type Handle } from './handle.js';
import { classId, symbolId } from './identity.js';
import { additionsTo, constructorOf, isClass, propertiesOf, statelessVersion, type Property } from './members.js';
import { Members, isNamespace } from './narrow.js';
import { keyOf } from './packages.js';
import { indexBuiltins, referenceTo, type Reference } from './references.js';
import { Refusal, Variable, notSerializable, type Step } from './refusal.js';
import { ShapeWriter, StringWriter, isDense, ordinaryKeys } from './tables.js';

/** A value as bytes, with the handles that it mentions. */
export type Packed = { bytes: Uint8Array; handles: Handle[] };

/**
 * Copies a value and all that it reaches, functions and classes included, as they are now.
 *
 * @param what Names the value in errors: 'the function given to map'.
 * @param allocate Gives the memory to write to.
 */
export function pack(value: unknown, what: string, allocate?: Allocate): Packed {
  indexBuiltins();
  const packer = new Packer();
  try {
    return packer.pack(value, allocate);
  } catch (thrown) {
    const overflow = (thrown as Error | undefined)?.message === 'Maximum call stack size exceeded';
    const reason = overflow ? new Refusal('is nested too deeply. Flatten it into an array.') : thrown;
    throw notSerializable(what, packer.path, reason);
  }
}

class Packer {
  /** The way to the value being written. It is left as it is when something throws. */
  path: Step[] = [];
  private readonly out = new ByteWriter();
  private readonly strings = new StringWriter(this.out);
  private readonly shapes = new ShapeWriter(this.out, this.strings);
  private readonly seen = new Map<object, number>();
  private numbered = 0;
  private readonly handles: Handle[] = [];
  private readonly modules = new Map<string, number>();
  private readonly captured = new Map<Callable, Captured>();
  private readonly bodies: { fn: Callable; closure: Closure; path: Step[] }[] = [];

  pack(root: unknown, allocate?: Allocate): Packed {
    const { out } = this;
    out.byte(VERSION);
    this.value(root);
    for (const { fn, closure, path } of this.bodies) {
      this.path = path;
      this.body(fn, closure);
    }
    const tables = out.length;
    out.count(this.modules.size);
    for (const key of this.modules.keys()) out.text(key);
    this.strings.finish();
    out.float(tables);
    return { bytes: out.finish(allocate), handles: this.handles };
  }

  private value(value: unknown): void {
    const { out } = this;
    if (typeof value === 'number') {
      const natural = value >>> 0 === value && (value !== 0 || 1 / value > 0);
      out.byte(natural ? Tag.Natural : Tag.Float);
      if (natural) out.count(value);
      else out.float(value);
    } else if (typeof value === 'string') {
      this.tagged(Tag.String, value);
    } else if (typeof value === 'object' || typeof value === 'function') {
      if (value === null) return out.byte(Tag.Null);
      const index = this.seen.get(value);
      if (index !== undefined) {
        out.byte(Tag.Seen);
        out.count(index);
      } else if (typeof value === 'function') this.function(value as Callable);
      else this.object(value);
    } else if (typeof value === 'boolean') out.byte(value ? Tag.True : Tag.False);
    else if (typeof value === 'bigint') this.tagged(Tag.BigInt, value.toString());
    else if (typeof value === 'symbol') this.symbol(value);
    else out.byte(Tag.Undefined);
  }

  private tagged(tag: Tag, text: string): void {
    this.out.byte(tag);
    this.strings.write(text);
  }

  private at(step: Step, value: unknown): void {
    if (typeof value === 'number' || typeof value === 'string') return this.value(value);
    this.path.push(step);
    this.value(value);
    this.path.pop();
  }

  /** Gives an object the next number. The reader does so at the same point. */
  private number(value: object): void {
    this.seen.set(value, this.numbered++);
  }

  private symbol(symbol: symbol): void {
    const key = Symbol.keyFor(symbol);
    if (key !== undefined) return this.tagged(Tag.RegisteredSymbol, key);
    const reference = referenceTo(symbol);
    if (reference) return this.reference(reference);
    this.tagged(Tag.UniqueSymbol, symbolId(symbol));
    this.value(symbol.description);
  }

  private reference({ module, path, imported }: Reference): void {
    const key = keyOf(module);
    const index = this.modules.get(key) ?? this.modules.size;
    this.modules.set(key, index);
    this.out.byte(Tag.Reference);
    this.out.count(index);
    this.out.count(path.length * 2 + Number(imported === true));
    for (const name of path) this.strings.write(name);
  }

  private object(value: object): void {
    const reference = referenceTo(value);
    if (reference) return this.reference(reference);
    if (types.isProxy(value)) throw new Refusal('is a Proxy, which cannot be copied. Send the data behind it.');
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Array.prototype && Array.isArray(value) && isDense(value)) return this.array(value);
    const keys = prototype === Object.prototype ? ordinaryKeys(value) : undefined;
    if (keys) this.record(Tag.Record, value, keys);
    else this.unusual(value, prototype);
  }

  private array(array: unknown[]): void {
    this.number(array);
    const { length } = array;
    this.out.byte(Tag.Array);
    this.out.count(length);
    for (let i = 0; i < length; i++) {
      const item = array[i];
      if (item === undefined && !(i in array)) this.out.byte(Tag.Hole);
      else this.at(i, item);
    }
  }

  private record(tag: Tag, record: object, keys: string[], source = record): void {
    this.out.byte(tag);
    if (tag === Tag.Instance) this.value(Object.getPrototypeOf(record));
    this.number(record);
    this.shapes.write(keys);
    for (const key of keys) this.at(key, (source as Record<string, unknown>)[key]);
  }

  private unusual(value: object, prototype: unknown): void {
    const { out } = this;
    if (value instanceof Members) return this.record(Tag.Record, value, Object.keys(value.values), value.values);
    if (value instanceof Require) {
      this.tagged(Tag.Require, value.file);
      return this.value(value.own);
    }
    const owner = Object.hasOwn(value, 'constructor') && constructorOf(value);
    if (owner) {
      out.byte(Tag.Prototype);
      this.value(owner);
      return this.number(value);
    }
    if (this.marked(value)) return;
    if (isNamespace(value)) {
      const keys = Object.keys(value);
      return this.record(
        Tag.Record,
        value,
        Object.hasOwn(value, '__esModule') ? [...new Set([...keys, '__esModule'])] : keys,
      );
    }

    const lineage = lineageOf(value);
    if (ArrayBuffer.isView(value)) return this.view(value, lineage);
    if (lineage.base === 'Array' && !lineage.derived && isDense(value as unknown[])) return this.array(value as []);
    const keys = lineage.base === 'Object' && ordinaryKeys(value);
    if (keys) return this.record(lineage.derived ? Tag.Instance : Tag.Record, value, keys);

    if (lineage.base === 'Object') this.refuseHiddenKeys(value, constructorOf(prototype));

    const base = BASES[lineage.base] as Base;
    this.tagged(Tag.Object, lineage.base);
    this.value(base.seed?.(value as never));
    this.value(lineage.derived ? prototype : undefined);
    this.number(value);
    if (base.items) {
      const items = base.items(value as never);
      out.count(items.length);
      const isMap = lineage.base === 'Map';
      items.forEach((item, i) => {
        const key = isMap && i % 2 === 1 ? items[i - 1] : undefined;
        this.at(typeof key === 'string' || typeof key === 'number' ? key : isMap ? i >> 1 : i, item);
      });
    }
    this.properties((base.properties ?? propertiesOf)(value as never));
    out.byte(Number(Object.isExtensible(value)));
  }

  /** The receiver's copy of a package makes its own symbols, so it would not find state kept under ours. */
  private refuseHiddenKeys(value: object, owner: Callable | undefined): void {
    const isHidden = (key: symbol) => Symbol.keyFor(key) === undefined && !referenceTo(key);
    if (!owner || !Object.getOwnPropertySymbols(value).some(isHidden)) return;
    const captured = this.capture(owner);
    if (captured.kind !== 'reference' || captured.reference.module.file === '') return;
    throw new Refusal(
      `is an instance of ${owner.name} with state under a private symbol, which cannot be copied. ` +
        'Send plain data, or create the instance in the task.',
    );
  }

  /** Deals with an object that says for itself how it travels. */
  private marked(value: object): boolean {
    const marks = value as Partial<Handle> & { [STAYS]?: unknown };
    if (typeof marks[STAYS] === 'string') throw new Refusal(`is ${marks[STAYS].replace(/\.?$/, '.')}`);
    if (typeof marks[HANDLE] !== 'function') return false;
    const { kind, id, data } = (value as Handle)[HANDLE]();
    this.handles.push(value as Handle);
    this.tagged(Tag.Handle, kind);
    this.value(id);
    this.value(data);
    this.number(value);
    return true;
  }

  private view(view: ArrayBufferView, { base, derived }: Lineage): void {
    const { out } = this;
    out.byte(Tag.View);
    out.byte(VIEW_NAMES.indexOf(base));
    out.count(view.byteLength);
    out.align();
    out.raw(bytesOf(view));
    this.value(derived ? Object.getPrototypeOf(view) : undefined);
    this.number(view);
    // Listing a view's properties lists every element, so only a subclass is worth asking.
    if (derived) this.properties(propertiesOf(view).filter(([key]) => typeof key === 'symbol' || !/^\d+$/.test(key)));
  }

  private properties(properties: Property[]): void {
    this.out.count(properties.length);
    for (const [key, descriptor] of properties) {
      const accessor = !('value' in descriptor);
      this.value(key);
      this.out.byte(
        (descriptor.enumerable ? Attribute.Enumerable : 0) |
          (descriptor.configurable ? Attribute.Configurable : 0) |
          (descriptor.writable ? Attribute.Writable : 0) |
          (accessor ? Attribute.Accessor : 0),
      );
      for (const part of accessor ? [descriptor.get, descriptor.set] : [descriptor.value]) this.at(key, part);
    }
  }

  private readonly capture = (fn: Callable): Captured => {
    let captured = this.captured.get(fn);
    if (!captured) this.captured.set(fn, (captured = capture(fn)));
    return captured;
  };

  private function(fn: Callable): void {
    const { out } = this;
    if (this.marked(fn)) return;
    const captured = this.capture(fn);
    if (captured.kind === 'reference') return this.reference(captured.reference);
    if (captured.kind === 'closure') return this.shell(fn, captured);
    if (captured.kind === 'promisified') {
      out.byte(Tag.Promisified);
      this.value(captured.original);
      return this.number(fn);
    }
    // The bound object often holds the bound function, so the function is numbered first.
    out.byte(Tag.Bound);
    this.number(fn);
    this.value(captured.target);
    this.at(new Variable('this'), captured.self);
    this.at(new Variable('arguments'), captured.args);
  }

  private shell(fn: Callable, closure: Closure): void {
    const { out, strings } = this;
    const { code, inputs } = closure;
    this.tagged(Tag.Function, code.id);
    out.count(code.bytes.length);
    out.raw(code.bytes);
    strings.write(typeof fn.name === 'string' ? fn.name : '');
    const identified = isClass(fn, closure);
    strings.write(identified ? classId(fn) : '');
    if (identified) strings.write(statelessVersion(fn, this.capture));
    out.count(inputs.length);
    for (const input of inputs) this.value(input);
    this.number(fn);
    this.bodies.push({ fn, closure, path: [...this.path] });
  }

  private body(fn: Callable, closure: Closure): void {
    const { names } = closure.code.definition;
    closure.values.forEach((value, i) => this.at(new Variable(names[i]), value));
    const { statics, shared, parent, prototypeParent } = additionsTo(fn, closure);
    this.value(parent);
    this.value(prototypeParent);
    this.properties(statics);
    this.path.push('prototype');
    this.properties(shared);
  }
}
