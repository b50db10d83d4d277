import fc from 'fast-check';
import { pack } from '../closure/index.js';
import { decodeRows, encodeRows } from './rows.js';

/** Decodes from an odd offset of a buffer that is then overwritten. */
function roundTrip(rows, offset = 3) {
  const bytes = encodeRows(rows);
  const shelf = new Uint8Array(bytes.length + offset);
  shelf.set(bytes, offset);
  const decoded = decodeRows(shelf.subarray(offset));
  shelf.fill(0xee);
  return decoded;
}

/** Shows what toStrictEqual overlooks or trips on: key order, holes, prototypes and a key named constructor. */
function outline(value) {
  if (typeof value !== 'object' || value === null) return value;
  const kind = Object.getPrototypeOf(value)?.constructor.name;
  if (kind === 'Date') return [kind, value.getTime()];
  if (kind === 'Map' || kind === 'Set' || ArrayBuffer.isView(value)) return [kind, [...value].map(outline)];
  return [kind, Reflect.ownKeys(value).map((key) => [key, outline(value[key])])];
}

const text = fc.string({
  unit: fc.oneof(fc.constantFrom('a', 'é', '\0', '"'), fc.nat(0xffff).map(String.fromCharCode)),
});
const key = fc.oneof(fc.constantFrom('a', 'b', '0', '__proto__', 'constructor', '"]`${x}\\'), text);
const leaves = [
  fc.double(),
  fc.integer(),
  fc.nat(255),
  fc.nat(70_000),
  fc.constantFrom(0, -0, NaN, 2 ** 31, -(2 ** 31), 2 ** 53),
  fc.string(),
  text,
  fc.boolean(),
  fc.bigInt(),
  fc.date(),
  fc.constantFrom(null, undefined),
  fc.float32Array(),
  fc.bigInt64Array(),
  fc.int16Array({ minLength: 2 }).map((array) => array.subarray(1)),
  fc.uint8Array().map((array) => Buffer.from(array)),
];

/** An arbitrary of arbitraries: rows that share a schema, as real ones do. */
function schema(depth) {
  if (depth === 0) return fc.constantFrom(...leaves);
  const inner = schema(depth - 1);
  return fc.oneof(
    inner,
    fc.array(inner, { maxLength: 3 }).map((parts) => fc.tuple(...parts)),
    inner.map((item) => fc.array(item, { maxLength: 10 })),
    fc.tuple(inner, inner).map((choices) => fc.oneof(...choices)),
    fc
      .array(fc.tuple(key, inner), { maxLength: 3 })
      .map((fields) =>
        fc
          .tuple(...fields.map(([, field]) => field))
          .map((values) => Object.fromEntries(values.map((value, i) => [fields[i][0], value]))),
      ),
  );
}

function expectExact(rows, offset?) {
  expect(outline(roundTrip(rows, offset))).toStrictEqual(outline(rows));
}

test('rows with a common schema come back exactly', () => {
  const batches = schema(3).chain((row) => fc.array(row, { maxLength: 12 }));
  fc.assert(fc.property(batches, fc.nat(8), expectExact), { seed: 1, numRuns: 400 });
});

test('rows of anything come back exactly', () => {
  const anything = fc.anything({
    key,
    maxDepth: 3,
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withSparseArray: true,
    withTypedArray: true,
  });
  fc.assert(fc.property(fc.array(anything), fc.nat(8), expectExact), { seed: 2, numRuns: 300 });
});

test.each([
  ['nothing', []],
  ['surrogates that pair up only when joined', ['\ud83d', '\ude00', '']],
  [
    'keys in another order',
    [
      Object.fromEntries([
        ['a', 1],
        ['b', 2],
      ]),
      { b: 1, a: 2 },
    ],
  ],
  ['a hole in a later tuple', [[1, 2], Object.assign([], { 1: 2 })]],
  ['a hole in a later list', [[1], Object.assign([], { 2: 2 })]],
  ['a symbol key in a later row', [{ a: 1 }, { a: 2, [Symbol.for('s')]: 3 }]],
  ['a match in a later row', [['a'], /a/.exec('ba')]],
  ['long typed arrays', [new Float64Array(5000).fill(0.5), new Float64Array(0), new Float64Array(300).fill(2)]],
  ['more shapes than columns allow', Array.from({ length: 50 }, (_, i) => ({ [`k${i}`]: i }))],
])('%s', (_, rows) => expectExact(rows));

test('common rows take the compact form', () => {
  const rows = Array.from({ length: 1000 }, (_, i) => [i, i % 7 ? { name: 'abcd', score: i % 100 } : null]);
  expect(encodeRows(rows).length).toBeLessThan(8.5 * rows.length);
  expect(pack(rows, 'rows').bytes.length).toBeGreaterThan(12 * rows.length);
  expect(roundTrip(rows)).toStrictEqual(rows);
});

test('typed arrays own their memory', () => {
  const decoded = roundTrip([new Float32Array(100), new Float32Array(100)], 0);
  expect(decoded.map((row) => row.buffer.byteLength)).toEqual([400, 400]);
});

test('instances keep their class, and its setters are not called', () => {
  class Reading {
    set unit(_) {
      throw new Error('called');
    }
  }
  const make = (value) =>
    Object.defineProperty(Object.assign(new Reading(), { value }), 'unit', {
      value: 'm',
      enumerable: true,
      writable: true,
      configurable: true,
    });
  const rows = [
    ['a', make(1)],
    ['b', { value: 2, unit: 'm' }],
    ['c', make(3)],
  ];
  expect(roundTrip(rows)).toStrictEqual(rows);
});

test('an instance with private state is refused', () => {
  class Secret {
    #value = 1;
    read() {
      return this.#value;
    }
  }
  expect(() => encodeRows([1, { inner: new Secret() }])).toThrow(/\[1\]\.inner is an instance of Secret .* #value/);
});

test('cycles survive, however they branch', () => {
  const list = [];
  for (let i = 0; i < 300; i++) list.push(list);
  const tree = { children: [] };
  for (let i = 0; i < 300; i++) tree.children.push({ parent: tree });
  const [a] = roundTrip([list]);
  const [b] = roundTrip([tree]);
  expect(a[299]).toBe(a);
  expect(b.children[299].parent).toBe(b);
});

test('heavy sharing does not unfold', () => {
  let node = [1];
  for (let depth = 0; depth < 11; depth++) node = Array(8).fill(node);
  expect(encodeRows([node]).length).toBeLessThan(1000);
});

test('bytes that are cut short are an error', () => {
  for (const rows of [[['key', { value: 1.5 }]], [new Map([[1, 'one']])]]) {
    const bytes = encodeRows(rows);
    for (let length = 0; length < bytes.length; length++) {
      expect(() => decodeRows(bytes.subarray(0, length))).toThrow(/cut short/);
    }
  }
});
