// Combining the values of each key, in bounded memory.
import { KeyTable } from '../keys/key-table.js';
import { estimateRows } from '../storage/size-estimate.js';
import type { Payload } from '../transport/messages.js';
import { asPair, keysOf, type Pair } from './narrow.js';
import { MAX_OVERFLOW_DEPTH, Overflow, OVERFLOW_BUCKETS } from './overflow.js';
import type { Scope } from './scope.js';
import { batched, isBatch, transform, type Stream } from './stream.js';
import { copyOf, notPromise, type Combine } from './summaries.js';

interface Combiner {
  create: (value: unknown) => unknown;
  add: Combine;
  merge: Combine;
  /** It holds on to every value, so its size is that of its input. Sampling would miss a hot key. */
  keepsValues?: boolean;
}

/** The user's functions. A key starts from `create(value)`, from `add(zero, value)`, or else from its first value. */
export interface CombinerSpec {
  create?: Payload;
  zero?: Payload;
  add: Payload;
  merge: Payload;
}

const identity = (value: unknown): unknown => value;

function combinerOf(scope: Scope, { create, zero, add, merge }: CombinerSpec): Combiner {
  const combiner = { create: identity, add: scope.unpack<Combine>(add), merge: scope.unpack<Combine>(merge) };
  if (create) combiner.create = scope.unpack(create);
  // `add` may change a key's first value, which must not be a row in the cache.
  else if (scope.sharesRows) combiner.create = (value) => (typeof value === 'object' ? copyOf(value) : value);
  if (zero) {
    const shared = scope.unpack(zero);
    combiner.create = (value) => combiner.add(typeof shared === 'object' ? scope.unpack(zero) : shared, value);
  }
  return combiner;
}

/** The combiner for values that have been combined once already. */
const merging = ({ merge, keepsValues }: Combiner): Combiner => ({ create: identity, add: merge, merge, keepsValues });

function addBatch(table: KeyTable<unknown, unknown>, rows: unknown[], { create, add }: Combiner): void {
  const { values } = table;
  const entries = table.addAll(keysOf(rows));
  for (let i = 0; i < rows.length; i++) {
    const pair = rows[i] as Pair;
    const entry = entries[i];
    if (entry === values.length) values.push(notPromise(create(pair[1])));
    else values[entry] = notPromise(add(values[entry], pair[1]));
  }
}

/** Combines into tables, handing each that outgrows the budget to `onFull`. Returns the last. */
function* fill(
  scope: Scope,
  pairs: Stream,
  combiner: Combiner,
  onFull?: (table: KeyTable<unknown, unknown>) => Stream,
): Generator<unknown[] | Promise<void>, KeyTable<unknown, unknown>> {
  let table = new KeyTable();
  let bytesAtMost = 0;
  for (const item of pairs) {
    if (!isBatch(item)) {
      yield item;
      continue;
    }
    scope.checkCancelled();
    addBatch(table, item, combiner);
    bytesAtMost += estimateRows(item, combiner.keepsValues ? 32 : 2);
    if (!onFull || bytesAtMost < scope.budgetBytes) continue;
    if (!combiner.keepsValues) bytesAtMost = table.estimateBytes();
    if (bytesAtMost < 0.75 * scope.budgetBytes) continue;
    yield* onFull(table);
    table = new KeyTable();
    bytesAtMost = 0;
  }
  return table;
}

function* combineAll(scope: Scope, pairs: Stream, combiner: Combiner, depth = 0): Stream {
  let overflow: Overflow | undefined;
  const spill = (table: KeyTable<unknown, unknown>): Stream => {
    (overflow ??= new Overflow(scope, depth)).writeAll(table.entries());
    return [];
  };
  try {
    let last: KeyTable<unknown, unknown> | undefined;
    last = yield* fill(scope, pairs, combiner, depth < MAX_OVERFLOW_DEPTH ? spill : undefined);
    if (!overflow) return yield* batched(last.entries());
    spill(last);
    last = undefined;
    overflow.finish();
    for (let bucket = 0; bucket < OVERFLOW_BUCKETS; bucket++) {
      yield* combineAll(scope, overflow.read(bucket), merging(combiner), depth + 1);
    }
  } finally {
    overflow?.remove();
  }
}

/** The map side. A full table is simply sent on, so a key may come out more than once. */
export function* combinePartly(scope: Scope, { spec }: { spec: CombinerSpec }): Stream {
  const entriesOf = (table: KeyTable<unknown, unknown>): Stream => batched(table.entries());
  yield* entriesOf(yield* fill(scope, scope.parents[0], combinerOf(scope, spec), entriesOf));
}

/** Gives each key once. `partly` says that the map side has been over the values. */
export function combine(scope: Scope, { spec, partly }: { spec: CombinerSpec; partly: boolean }): Stream {
  const combiner = combinerOf(scope, spec);
  return combineAll(scope, scope.parents[0], partly ? merging(combiner) : combiner);
}

function append(list: unknown[], more: unknown[]): unknown[] {
  for (const value of more) list.push(value);
  return list;
}

const GROUP: Combiner = {
  create: (value) => [value],
  add: (list, value) => ((list as unknown[]).push(value), list),
  merge: (list, more) => append(list as unknown[], more as unknown[]),
  keepsValues: true,
};

export function group(scope: Scope): Stream {
  return combineAll(scope, scope.parents[0], GROUP);
}

export function cogroup(scope: Scope): Stream {
  function* tagged(): Stream {
    for (const [side, parent] of scope.parents.entries()) {
      yield* transform(parent, (rows) => rows.map((row) => [asPair(row)[0], [side, asPair(row)[1]]]));
    }
  }
  const add: Combine = (lists, tag) => {
    const [side, value] = tag as [number, unknown];
    (lists as unknown[][])[side].push(value);
    return lists;
  };
  const emptyLists = (): unknown[][] => scope.parents.map(() => []);
  return combineAll(scope, tagged(), {
    create: (tag) => add(emptyLists(), tag),
    add,
    merge: (lists, more) => (lists as unknown[][]).map((list, side) => append(list, (more as unknown[][])[side])),
    keepsValues: true,
  });
}
