import { ShoalError } from 'shoal';
import type { ColumnSummary, DataSummary, LabelSummary } from '../rows/summary.js';

/** The shape of one example's input or output. `null` is a size that the model leaves open. */
export type Shape = readonly (number | null)[];

/** One output of a model, and how to read it. */
export interface OutputSignature {
  shape: Shape;
  /** `classes`: one score for each class along the last axis. `binary`: each number answers yes or no. */
  kind: 'classes' | 'binary' | 'values';
  /** Logits become probabilities by a softmax or a sigmoid. Raw numbers have no such meaning. */
  scale: 'probability' | 'logit' | 'raw';
  /** For `binary`: whether no is the label -1, and not 0. */
  signed?: boolean;
}

/** What a model takes and gives. */
export interface Signature {
  inputs: Shape[];
  outputs: OutputSignature[];
  ignoreLabel?: number;
  /** For each output, the index of its label, if some share one. */
  labelIndexes?: number[];
}

/** The product of the sizes that are fixed. */
export const sizeOf = (shape: Shape): number => shape.reduce<number>((product, size) => product * (size ?? 1), 1);

/** The length of the last axis. */
export const classesOf = (shape: Shape): number => shape.at(-1) ?? 1;

/** A shape as `28×28×1`. */
export const showShape = (shape: Shape): string => shape.map((size) => size ?? '?').join('×') || '1';

const holds = (shape: Shape, width: number): boolean =>
  shape.includes(null) ? width % sizeOf(shape) === 0 : width === sizeOf(shape);

/** Whether labels of this width are class indexes for an output, and not one value for each of its own. */
export function areIndexes(shape: Shape, width: number): boolean {
  return classesOf(shape) > 1 && !shape.includes(null) && width * classesOf(shape) === sizeOf(shape);
}

function inputFault(shape: Shape, { width, sparse }: Pick<ColumnSummary, 'width' | 'sparse'>): string | undefined {
  if (sparse ? width <= sizeOf(shape) : holds(shape, width)) return undefined;
  const expected = shape.length > 1 ? `${showShape(shape)}, which is ${sizeOf(shape)}` : showShape(shape);
  return `has ${width} features an example, but the model takes ${expected}`;
}

function labelFault({ shape, kind, scale, signed }: OutputSignature, label: LabelSummary): string | undefined {
  const { width, min, max, fraction } = label;
  const classes = classesOf(shape);
  if (kind === 'classes' && areIndexes(shape, width)) {
    const stray = fraction ?? (min < 0 ? min : max >= classes ? max : undefined);
    if (stray === undefined) return undefined;
    const advice = width > 1 ? ' If that value is to be ignored, give it as the ignored label' : '';
    return `has the label ${stray}, but the model's ${classes} classes are 0 to ${classes - 1}${advice && `.${advice}`}`;
  }
  if (shape.includes(null)) return undefined;
  if (width !== sizeOf(shape)) return `has labels of ${width} numbers, but the model gives ${showShape(shape)}`;
  const least = scale === 'raw' || signed ? -1 : 0;
  if (kind === 'values' || (min >= least && max <= 1)) return undefined;
  return `has the label ${min < least ? min : max}, but the model's loss takes labels from ${least} to 1`;
}

function countFault(what: string, found: number, expected: number): string | undefined {
  return found === expected ? undefined : `has ${found} ${what} an example, but the model has ${expected}`;
}

/** What decides which label an output is compared with. */
export type Labelling = { outputs: readonly unknown[] } & Pick<Signature, 'labelIndexes'>;

/** The labels that an example must have. */
export const labelCountOf = ({ outputs, labelIndexes }: Labelling): number =>
  new Set(labelIndexes).size || outputs.length;

/** One label for each output. The list `[3, 0.5]` is packed as one label, and serves two outputs all the same. */
export function labelsPerOutput(labels: LabelSummary[], model: Labelling): LabelSummary[] {
  const count = labelCountOf(model);
  const separate =
    labels.length !== 1 || count === 1 || labels[0].width !== count
      ? labels
      : Array.from({ length: count }, () => ({ ...labels[0], width: 1, min: 0, max: 0, fraction: undefined }));
  return (separate.length === count && model.labelIndexes?.map((index) => separate[index])) || separate;
}

/** Refuses data whose shapes or labels the model cannot take. `role` names the data. */
export function checkFit(model: Signature, data: DataSummary, role: string): void {
  const labels = labelsPerOutput(data.labels, model);
  const fault =
    countFault('inputs', data.inputs.length, model.inputs.length) ??
    model.inputs.map((shape, i) => inputFault(shape, data.inputs[i])).find(Boolean) ??
    (labels.length === 0
      ? undefined
      : (countFault('labels', labels.length, model.outputs.length) ??
        model.outputs.map((output, i) => labelFault(output, labels[i])).find(Boolean)));
  if (fault) throw new ShoalError('BAD_INPUT', `The ${role} data ${fault}.`);
}
