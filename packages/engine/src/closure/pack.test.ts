import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { HANDLE, STAYS, mapStack, pack, preload, unpack } from './index.js';

const copy = (value, options?) => unpack(pack(value, 'the value').bytes, options);

function expectRefusal(value, message) {
  const refusal = expect.objectContaining({ code: 'NOT_SERIALIZABLE', message: expect.stringMatching(message) });
  expect(() => pack(value, 'the value')).toThrow(refusal);
}

describe('data', () => {
  test('anything comes back equal', () => {
    const anything = fc.anything({
      key: fc.oneof(fc.constant('__proto__'), fc.stringMatching(/^[a-c0-2]{0,2}$/)),
      stringUnit: 'binary',
      withBigInt: true,
      withBoxedValues: true,
      withMap: true,
      withSet: true,
      withNullPrototype: true,
      withSparseArray: true,
      withTypedArray: true,
    });
    fc.assert(
      fc.property(anything, (value) => void expect(copy(value)).toStrictEqual(value)),
      { seed: 1, numRuns: 400 },
    );
  });

  test('strings of any length, across the texts that hold them', () => {
    const strings = ['', 'a'.repeat(70_000), '', '\ud800', 'é'.repeat(65_535), 'ab', '', '語'.repeat(70_000), 'z'];
    expect(copy(strings)).toEqual(strings);
  });

  test('sharing and cycles are kept', () => {
    const shared = new Float32Array(1);
    const map = new Map();
    map.set(map, { shared, again: shared, error: new Error('x', { cause: map }) });
    const result = copy(map);
    expect(result.get(result).shared).toBe(result.get(result).again);
    expect(result.get(result).error.cause).toBe(result);
  });

  test('a cycle through a prototype does not disturb what follows', () => {
    const parent = {};
    const child = (parent.child = Object.create(parent));
    const shared = [];
    const [, first, second] = copy([child, shared, shared]);
    expect(first).toEqual([]);
    expect(second).toBe(first);
  });

  test('accessors, symbols, hidden keys and frozenness are kept', () => {
    const key = Symbol('key');
    const value = {
      base: 1,
      [key]: Symbol.iterator,
      get double() {
        return this.base * 2;
      },
      fixed: Object.freeze([1]),
    };
    const result = copy(Object.defineProperty(value, 'hidden', { value: 7 }));
    result.base = 4;
    expect([result.double, result[key], result.hidden]).toEqual([8, Symbol.iterator, 7]);
    expect(Object.keys(result)).toEqual(['base', 'double', 'fixed']);
    expect(Object.isFrozen(result.fixed)).toBe(true);
  });

  test('built-in objects keep their state', () => {
    const pattern = /a/gy;
    pattern.lastIndex = 2;
    const huge = Object.assign([], { 4_000_000_000: 1, note: 'n' });
    const [regExp, url, decoder, buffer, view, sparse, invalid] = copy([
      pattern,
      new URL('file:///a?b=1'),
      new TextDecoder('utf-16le'),
      new Uint8Array([1, 2]).buffer,
      new DataView(new Uint8Array([1, 2, 3]).buffer, 1),
      huge,
      new Date(NaN),
    ]);
    expect([regExp.flags, regExp.lastIndex, url.search, decoder.encoding]).toEqual(['gy', 2, '?b=1', 'utf-16le']);
    expect([[...new Uint8Array(buffer)], view.getUint16(0), invalid.getTime()]).toEqual([[1, 2], 0x203, NaN]);
    expect([sparse.length, Object.keys(sparse)]).toEqual([huge.length, ['4000000000', 'note']]);
  });

  test("errors keep their class, stack and fields, Node's own too", () => {
    class ParseError extends SyntaxError {
      line = 3;
    }
    const thrown = (fn) => {
      try {
        return fn();
      } catch (error) {
        return error;
      }
    };
    const errors = [
      new ParseError('bad'),
      new AggregateError([new TypeError('t')], 'all'),
      thrown(() => readFileSync('/no/such/file')),
      thrown(() => Buffer.alloc(-1)),
      new DOMException('stop', 'AbortError'),
    ];
    const fields = ({ name, message, stack, code, line }) => ({ name, message, stack, code, line });
    const result = copy(errors);
    expect(result.map(fields)).toEqual(errors.map(fields));
    expect(result[0]).toBeInstanceOf(ParseError);
    expect(result[1].errors[0]).toBeInstanceOf(TypeError);
  });

  test('subclasses of built-ins keep both halves', () => {
    class Counter extends Map {
      label = 'words';
    }
    class Stack extends Array {}
    class Vector extends Float64Array {
      unit = 'm';
    }
    class Bus extends EventEmitter {}
    const values = [new Counter([['a', 1]]), Stack.of(1, 2), new Vector([1])];
    expect(copy(values)).toStrictEqual(values);
    expect(copy(values)[2].unit).toBe('m');
    const bus = copy(new Bus().on('ping', (list) => list.push('pong')));
    const heard = [];
    bus.emit('ping', heard);
    expect(heard).toEqual(['pong']);
  });

  test('a typed array sends only its range, and is shared only when asked', () => {
    const range = new Float64Array(100_000).fill(2).subarray(10, 5010);
    const { bytes } = pack(['odd', new Uint8Array(3), range], 'arrays');
    expect(bytes.length).toBeLessThan(range.byteLength + 100);
    const shared = new Uint8Array(new SharedArrayBuffer(bytes.length));
    shared.set(bytes);
    expect(unpack(shared, { share: true })[2].buffer).toBe(shared.buffer);
    expect(unpack(shared, { share: true })[2]).toEqual(range);
    expect(unpack(shared)[2].buffer.byteLength).toBe(range.byteLength);
  });

  test('handles travel as references, once each', () => {
    const ref = { kind: 'broadcast', id: 4, data: new Uint8Array([1]) };
    const handle = { socket: new Socket(), [HANDLE]: () => ref };
    const { bytes, handles } = pack([() => handle, handle], 'it');
    expect(handles).toEqual([handle]);
    const [fn, revived] = unpack(bytes, { revive: (arrived) => ({ arrived }) });
    expect(revived).toEqual({ arrived: ref });
    expect(fn()).toBe(revived);
    expect(() => unpack(bytes)).toThrow(/broadcast 4.*inside a function/);
  });
});

describe('functions', () => {
  test('each unpacking has its own captured objects, which its functions share', () => {
    const log = [];
    const { bytes } = pack([() => log.push(0), () => log.length], 'it');
    const [[add, size], [, otherSize]] = [unpack(bytes), unpack(bytes)];
    add();
    expect([size(), otherSize(), log.length]).toEqual([1, 0, 0]);
    expect(preload(bytes)).toBeUndefined();
  });

  test('the innermost variable of a name is the one captured, even over a global', () => {
    const make = (Math, name) => () => [Math, name, JSON.stringify(1)];
    expect([copy(make(1, 2))(), copy(make(3, undefined))()]).toEqual([
      [1, 2, '1'],
      [3, undefined, '1'],
    ]);
  });

  test('every form of function travels', async () => {
    const step = 2;
    const holder = {
      base: 1,
      method(x = step) {
        return this.base + x;
      },
      async *['comp' + 'uted']() {
        yield step;
      },
    };
    function* count() {
      yield* [step, arguments.length];
    }
    const tagged = Object.assign(() => step, { unit: 'm' });
    const result = copy({ holder, count, tagged, bound: holder.method.bind(holder, 5), parse: Number.parseFloat });
    expect([result.holder.method(), (await result.holder.computed().next()).value]).toEqual([3, 2]);
    expect([[...result.count(0)], result.tagged.unit, result.bound()]).toEqual([[2, 1], 'm', 6]);
    expect([result.count.name, result.parse]).toEqual(['count', Number.parseFloat]);
  });

  test('unpacked functions, and the closures that they make, can be packed again', () => {
    const a = 1;
    const inner = copy(copy((b) => (c) => a + b + c))(10);
    expect(copy(inner)(100)).toBe(111);
  });

  test('built-ins are the same ones, under any name', () => {
    // oxlint-disable-next-line typescript/unbound-method
    const builtIns = [console.log, process.env, Float32Array.from, Array.prototype.slice, readFileSync, fetch];
    copy(builtIns).forEach((builtIn, i) => expect(builtIn).toBe(builtIns[i]));
  });

  test("the user's own globals travel", () => {
    globalThis.sharedSetting = 5;
    const { bytes } = pack(() => [sharedSetting, typeof neverDeclared], 'it');
    delete globalThis.sharedSetting;
    expect(unpack(bytes)()).toEqual([5, 'undefined']);
  });

  test('import.meta is that of the file where the function was written', () => {
    expect(copy(() => import.meta.url)()).toBe(import.meta.url);
  });

  test('frames give the same place as they would have at home', () => {
    const place = (fn: () => unknown) => {
      try {
        return fn();
      } catch (error) {
        return /\/[^\s()]+:\d+:\d+/.exec(mapStack(error.stack))[0];
      }
    };
    const first = () => JSON.missing.field;
    const twin = () => JSON.missing.field;
    const nested = (): (() => never) => () => {
      throw new Error('inner');
    };
    for (const fn of [first, twin]) expect(place(copy(fn))).toBe(place(fn));
    expect(place(copy(copy(nested)()))).toBe(place(nested()));
    expect(place(first)).toContain(fileURLToPath(import.meta.url));
  });
});

describe('refusals', () => {
  test('name the variable, the path and the way out', () => {
    const config = { pools: [new Map([['main db', new Socket()]])] };
    const helper = () => config;
    expectRefusal(
      () => helper(),
      `^Cannot send the value: it uses the variable 'config', and helper → config.pools\\[0]\\["main db"] is a Socket and .*mapPartitions`,
    );
  });

  test('quote what an object says of itself', () => {
    const rows = { [STAYS]: 'a Dataset; collect it first' };
    expectRefusal(() => rows, /variable 'rows', which is a Dataset; collect it first\.$/);
  });

  class Private {
    #state = 1;
    peek = () => this.#state;
    static read = (other) => other.#state;
  }
  class Counted {
    static #made = 0;
    made = Counted.#made;
  }
  let outer = 0;
  let deep = {};
  for (let i = 0; i < 100_000; i++) deep = { deep };

  test.each([
    ['a promise', Promise.resolve(), /a Promise.*Await it/],
    ['a weak map', new WeakMap(), /a WeakMap/],
    ['a proxy', new Proxy({}, {}), /a Proxy/],
    ['a running generator', (function* () {})(), /an iterator/],
    ['an iterator', [1].values(), /an iterator/],
    ['a signal', new AbortController().signal, /an AbortSignal/],
    ['a formatter', new Intl.NumberFormat(), /a NumberFormat/],
    ['private state', new Private(), /instance of Private .*#state/],
    ['inherited private state', new (class Child extends Private {})(), /instance of Child .*#state/],
    ['a private name', Private.read, /#state outside its class/],
    ['private static state', Counted, /#made/],
    ['this', new Private().peek, /'this'/],
    [
      'arguments',
      (function () {
        return () => arguments;
      })(),
      /'arguments'/,
    ],
    [
      'super in an object',
      {
        text() {
          return super.toString();
        },
      },
      /\.text uses 'super'/,
    ],
    ['an increment', () => outer++, /assigns to the outer variable 'outer'/],
    ['a destructuring assignment', () => () => ([outer] = [1]), /assigns to the outer variable 'outer'/],
    ['a very long chain', deep, /nested too deeply/],
  ])('%s', (_, value, message) => expectRefusal(value, message));

  test('a variable that has no value yet', () => {
    expectRefusal(() => later, /'later' before it has a value/);
    const later = Math.random();
    const unset = process.env.SHOAL_NEVER_SET;
    expect(copy(() => unset)()).toBeUndefined();
  });
});
