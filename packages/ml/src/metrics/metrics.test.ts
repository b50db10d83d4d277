// The expected values are scikit-learn's for the same scores and labels.
import { range } from '../rows/block.js';
import { addTallies, emptyTally, metricsOf, tallyBatch } from './metrics.js';

const scores = Array.from(range(0, 60), (r) =>
  [0, 1, 2, 3].map((c) => (((r * r + 7 * c * c + r * c) * 37) % 101) / 101),
);
const labels = Array.from(range(0, 60), (r) => (7 * r + Math.floor(r / 5)) % 4);
const yesOrNo = labels.map((label) => label % 2);
const firstScores = scores.map(([first]) => first);

/** Tallies the examples in two partitions, and adds those up. */
function score(output, values, truth, { size = 60, ignoreLabel } = {}) {
  const signature = { inputs: [], outputs: [output], ignoreLabel };
  const block = { labels: [{ data: Float32Array.from(truth), width: truth.length / size, scale: 1 }] };
  const width = values.length / size;
  const tallies = [range(0, 2), range(2, size)].map((rows) => {
    const tally = emptyTally(signature, 2);
    const outputs = [Float32Array.from(values.slice(rows[0] * width, (rows.at(-1) + 1) * width))];
    tallyBatch(tally, signature, { block, rows }, { outputs, loss: rows[0] });
    return tally;
  });
  return metricsOf(tallies.reduce(addTallies));
}

test('classes, by index or one-hot', () => {
  const output = { shape: [4], kind: 'classes', scale: 'logit' };
  const expected = {
    examples: 60,
    loss: (2 * 58) / 60,
    accuracy: 0.26666666666666666,
    topKAccuracy: 0.48333333333333334,
    confusionMatrix: [
      [5, 7, 6, 6],
      [4, 3, 2, 3],
      [2, 2, 4, 4],
      [2, 5, 1, 4],
    ],
  };
  expect(score(output, scores.flat(), labels)).toEqual(expected);
  const oneHot = labels.flatMap((label) => [0, 1, 2, 3].map((c) => Number(c === label)));
  expect(score(output, scores.flat(), oneHot)).toEqual(expected);
});

test('pixels, with an ignored label', () => {
  const output = { shape: [3, 4, 4], kind: 'classes', scale: 'logit' };
  const { accuracy, meanIoU } = score(output, scores.flat(), labels, { size: 5, ignoreLabel: 3 });
  expect([accuracy, meanIoU]).toEqual([expect.closeTo(0.25, 10), expect.closeTo(0.12738095238095237, 10)]);
});

test('yes or no, with tied scores', () => {
  const { accuracy, auc } = score({ shape: [1], kind: 'binary', scale: 'probability' }, firstScores, yesOrNo);
  expect([accuracy, auc]).toEqual([expect.closeTo(0.5333333333333333, 10), expect.closeTo(0.5653935185185185, 10)]);
  const logits = firstScores.flatMap((first) => [0, first]);
  expect(score({ shape: [2], kind: 'classes', scale: 'logit' }, logits, yesOrNo).auc).toBeCloseTo(
    0.5653935185185185,
    10,
  );
});

test('values', () => {
  expect(score({ shape: [1], kind: 'values', scale: 'raw' }, firstScores, labels).rmse).toBeCloseTo(
    1.3881444931030273,
    6,
  );
});
