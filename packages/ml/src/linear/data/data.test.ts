import fc from 'fast-check';
import { keyBlocks } from '../../rows/deal.js';
import { packExamples } from '../../rows/pack.js';
import { balance } from './balance.js';
import { countEntries, packColumns, planColumns, slicePiece } from './columns.js';
import { packRows } from './rows.js';

const WIDTH = 7;

function linesOf({ lines, width, values, sparse }) {
  return Array.from({ length: lines }, (_, line) => {
    if (!sparse) return [...values.subarray(line * width, (line + 1) * width)];
    const dense = Array(width).fill(0);
    for (let at = sparse.offsets[line]; at < sparse.offsets[line + 1]; at++) dense[sparse.indices[at]] = values[at];
    return dense;
  });
}

const sparseRow = (row) => ({ indices: [...row.keys()].filter((j) => row[j]), values: row.filter(Boolean) });

test('no worker has more than its share and one item', () => {
  const property = fc.property(fc.array(fc.nat(1000)), fc.integer({ min: 1, max: 6 }), (weights, workers) => {
    const loads = Array(workers).fill(0);
    balance(Float64Array.from(weights), workers).forEach((owner, item) => {
      expect(owner >= 0).toBe(weights[item] > 0);
      if (owner >= 0) loads[owner] += weights[item];
    });
    expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(Math.max(0, ...weights));
  });
  fc.assert(property, { seed: 1 });
});

test('many columns are filled in strips, even from rows whose indices do not ascend', () => {
  const rows = [1, 2, 3].map((step) => Array.from({ length: 3000 }, (_, j) => (j % step === 0 ? j + step : 0)));
  const examples = rows.map((row, label) => ({ features: sparseRow(row), label }));
  for (const list of Object.values(examples[1].features)) list.reverse();
  const [piece] = keyBlocks({ size: 3, shuffle: false }, 0, packExamples(0, examples));
  const plan = planColumns(countEntries([piece], 3000), 3, 1);
  const [[, slice]] = slicePiece(piece, plan);
  expect(linesOf(packColumns([slice], plan, 0))).toEqual(rows[0].map((_, j) => rows.map((row) => row[j])));
});

test('rows and columns hold the same numbers as the examples, in whatever order their pieces arrive', () => {
  const row = fc.array(fc.oneof(fc.constant(0), fc.nat(9)), { minLength: WIDTH, maxLength: WIDTH });
  const layout = fc.constantFrom(
    sparseRow,
    (values) => values,
    (values) => Uint8Array.from(values),
  );
  const property = fc.property(
    fc.array(row, { minLength: 1 }),
    layout,
    fc.integer({ min: 1, max: 9 }),
    (rows, featuresOf, workers) => {
      const examples = rows.map((values, label) => ({ features: featuresOf(values), label }));
      const blocks = [examples.slice(0, 3), examples.slice(3)].flatMap((part) => [...packExamples(0, part)]);
      const pieces = [...keyBlocks({ size: rows.length, seed: 1, shuffle: true }, 0, blocks)].reverse();

      const shard = packRows(pieces, WIDTH);
      const byKey = Array.from(shard.labels, (label) => rows[label]);
      expect(new Set(shard.labels).size).toBe(rows.length);
      expect(linesOf(shard.matrix)).toEqual(byKey);

      const counts = featuresOf === sparseRow ? countEntries(pieces, WIDTH) : new Float64Array(WIDTH).fill(rows.length);
      const plan = planColumns(counts, rows.length, workers);
      const slices = pieces.flatMap((piece) => slicePiece(piece, plan));
      plan.features.forEach((features, worker) => {
        const own = slices.filter(([owner]) => owner === worker).map(([, slice]) => slice);
        expect(linesOf(packColumns(own, plan, worker))).toEqual(
          Array.from(features, (j) => byKey.map((values) => values[j])),
        );
      });
      expect(plan.features.flatMap((features) => [...features])).toHaveLength(counts.filter(Boolean).length);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 60 });
});
