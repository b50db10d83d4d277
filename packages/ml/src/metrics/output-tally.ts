import type { Column } from '../compute/replica.js';
import { classesOf, type OutputSignature } from '../model/signature.js';
import { addScoreCounts, areaUnderCurve, countScore, type ScoreCounts } from './auc.js';

/** The scores of one output, as they apply to it. */
export interface OutputMetrics {
  /** The share of labels predicted right. For segmentation, this is the pixel accuracy. */
  accuracy?: number;
  /** The share of labels among the k likeliest classes, when there are more than k. */
  topKAccuracy?: number;
  /** The area under the ROC curve, for two classes. */
  auc?: number;
  /** Intersection over union, averaged over the classes that are present or predicted, for segmentation. */
  meanIoU?: number;
  rmse?: number;
  /** Counts by true class, then predicted class, for up to 256 classes. */
  confusionMatrix?: number[][];
}

const MAX_CONFUSION_CLASSES = 256;

/** Counts for one output that add up across partitions. */
export interface OutputTally {
  output: OutputSignature;
  topK: number;
  /** The labels that were counted, which are not the ignored ones. */
  labels: number;
  withinTopK: number;
  squaredError: number;
  /** For each class: how often it was the label, the prediction, and both. */
  actual: Float64Array;
  predicted: Float64Array;
  correct: Float64Array;
  confusion: Float64Array;
  scores: ScoreCounts;
}

/** The tally of no examples. */
export function emptyOutputTally(output: OutputSignature, topK: number): OutputTally {
  const classes = { classes: classesOf(output.shape), binary: 2, values: 0 }[output.kind];
  return {
    output,
    topK,
    labels: 0,
    withinTopK: 0,
    squaredError: 0,
    actual: new Float64Array(classes),
    predicted: new Float64Array(classes),
    correct: new Float64Array(classes),
    confusion: new Float64Array(classes <= MAX_CONFUSION_CLASSES ? classes * classes : 0),
    scores: new Map(),
  };
}

function countClass(tally: OutputTally, actual: number, predicted: number): void {
  tally.labels++;
  tally.actual[actual]++;
  tally.predicted[predicted]++;
  if (actual === predicted) tally.correct[actual]++;
  if (tally.confusion.length > 0) tally.confusion[actual * tally.actual.length + predicted]++;
}

function largestOf(values: ArrayLike<number>, start: number, length: number): number {
  let best = 0;
  for (let i = 1; i < length; i++) if (values[start + i] > values[start + best]) best = i;
  return best;
}

/** Counts one choice among the classes whose scores begin at `start`. */
function countChoice(tally: OutputTally, values: Float32Array, start: number, actual: number): void {
  const classes = tally.actual.length;
  countClass(tally, actual, largestOf(values, start, classes));
  if (tally.output.shape.length > 1) return;
  const own = values[start + actual];
  let better = 0;
  for (let i = 0; i < classes; i++) if (values[start + i] > own || (values[start + i] === own && i < actual)) better++;
  if (better < tally.topK) tally.withinTopK++;
  if (classes !== 2) return;
  const [no, yes] = [values[start], values[start + 1]];
  countScore(tally.scores, tally.output.scale === 'probability' ? Math.log(yes / no) : yes - no, actual === 1);
}

function countAnswer(tally: OutputTally, value: number, label: number): void {
  const score = tally.output.scale === 'probability' ? Math.log(value / (1 - value)) : value;
  countClass(tally, Number(label > 0.5), Number(score > 0));
  countScore(tally.scores, score, label > 0.5);
}

/** Counts a batch: `values` is the output for `rows`, whose labels are in `labels`. */
export function tallyOutput(
  tally: OutputTally,
  values: Float32Array,
  { data, width, scale }: Column,
  rows: Int32Array,
  ignoreLabel: number | undefined,
): void {
  const { kind } = tally.output;
  const classes = tally.actual.length;
  const indexed = values.length !== rows.length * width;
  for (let i = 0, at = 0; i < rows.length; i++) {
    const stride = kind === 'classes' && !indexed ? classes : 1;
    for (let from = rows[i] * width; from < (rows[i] + 1) * width; from += stride) {
      const label = stride > 1 ? largestOf(data, from, classes) : data[from] * scale;
      if (kind === 'values') {
        tally.labels++;
        tally.squaredError += (values[at] - label) ** 2;
      } else if (kind === 'binary') countAnswer(tally, values[at], label);
      else if (!indexed || label !== ignoreLabel) countChoice(tally, values, at, label);
      at += kind === 'classes' ? classes : 1;
    }
  }
}

/** Adds `other`'s counts to `tally`. */
export function addOutputTally(tally: OutputTally, other: OutputTally): void {
  for (const name of ['labels', 'withinTopK', 'squaredError'] as const) tally[name] += other[name];
  for (const name of ['actual', 'predicted', 'correct', 'confusion'] as const) {
    other[name].forEach((count, i) => (tally[name][i] += count));
  }
  addScoreCounts(tally.scores, other.scores);
}

/** The metrics that apply to an output. */
export function outputMetricsOf(tally: OutputTally): OutputMetrics {
  const { output, labels, actual, predicted, correct, confusion } = tally;
  if (labels === 0) return {};
  if (output.kind === 'values') return { rmse: Math.sqrt(tally.squaredError / labels) };
  const sum = (values: Iterable<number>): number => [...values].reduce((all, value) => all + value, 0);
  const classes = actual.length;
  const metrics: OutputMetrics = { accuracy: sum(correct) / labels };
  if (output.shape.length > 1) {
    const ious = correct.map((both, i) => both / (actual[i] + predicted[i] - both)).filter((iou) => iou >= 0);
    metrics.meanIoU = sum(ious) / ious.length;
  } else if (output.kind === 'classes' && classes > tally.topK) {
    metrics.topKAccuracy = tally.withinTopK / labels;
  }
  const auc = areaUnderCurve(tally.scores);
  if (auc !== undefined) metrics.auc = auc;
  if (confusion.length > 0) {
    metrics.confusionMatrix = Array.from(actual, (_, row) => [
      ...confusion.subarray(row * classes, (row + 1) * classes),
    ]);
  }
  return metrics;
}
