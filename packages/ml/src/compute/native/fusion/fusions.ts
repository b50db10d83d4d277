import { apply, type Node, producerOf, scalar, type Value } from '../graph/graph.js';
import type { Rewriter, Rule } from '../graph/optimize.js';
import { broadcast } from '../operations/copy.js';
import { map, operandsOf } from '../operations/map.js';
import { BATCH_NORM, BATCH_NORM_GRADIENT } from '../operations/normalization.js';
import { FINISHES, PRODUCT } from '../operations/product.js';
import { summedRows } from '../operations/reduce.js';
import { WINOGRAD, WINOGRAD_GRADIENT } from '../operations/winograd.js';
import * as pooling from './pooling.js';

const isAll = (value: Value, number: number): boolean => value.block.constant?.every((x) => x === number) ?? false;

/** Tries a rule for a commutative function with the operands in each order. */
function eitherOrder(
  operands: Value[] | undefined,
  rule: (a: Value, b: Value) => Value | undefined,
): Value | undefined {
  return operands && (rule(operands[0], operands[1]) ?? rule(operands[1], operands[0]));
}

/** x × 1 and x + 0, which gradients are full of. */
const dropNeutral: Rule = (node) => {
  const { shape } = node.outputs[0];
  return (
    eitherOrder(operandsOf(node, 'mul'), (x, other) => (isAll(other, 1) ? broadcast(x, shape) : undefined)) ??
    eitherOrder(operandsOf(node, 'add'), (x, other) => (isAll(other, 0) ? broadcast(x, shape) : undefined))
  );
};

/** dy × step(y), the gradient of a ReLU, as one pass. */
const formGate: Rule = (node) =>
  eitherOrder(operandsOf(node, 'mul'), (dy, mask) => {
    const [y, slope] = operandsOf(mask.block.producer, 'step') ?? [];
    return y && isAll(slope, 0) ? map('gate', dy, y.reshape(mask.shape)) : undefined;
  });

/** Batch normalisation takes away whatever is added to a channel, so a bias before it has no gradient. */
const dropBiasBeforeBatchNorm: Rule = (node) => {
  const [dx, channels] = summedRows(node) ?? [];
  const norm = producerOf(dx, BATCH_NORM_GRADIENT);
  const applies = norm && norm.outputs[0].block === dx!.block && norm.attrs[1] === channels;
  return applies ? broadcast(scalar(0), [channels]) : undefined;
};

/** `x`'s producer with one more finishing step, if it can take that step and has taken no later one. */
function finish(
  x: Value,
  step: (typeof FINISHES)[number],
  operand: Value | undefined,
  { usedOnce }: Rewriter,
): Value | undefined {
  const node: Node<{ relu: boolean }> | undefined =
    producerOf(x, PRODUCT) ?? (step === 'bias' || step === 'relu' ? producerOf(x, WINOGRAD) : undefined);
  if (!node || !usedOnce(x)) return undefined;
  const [a, b, bias, addend, gate] = node.inputs;
  const steps = { bias, addend, relu: node.attrs.relu, gate };
  if (FINISHES.slice(FINISHES.indexOf(step)).some((later) => steps[later])) return undefined;
  const { shape } = node.outputs[0];
  const fits =
    step === 'bias'
      ? [x.shape.at(-1), operand!.shape.at(-1), operand!.size].every((size) => size === shape.at(-1))
      : (operand ?? x).size === x.size;
  if (!fits) return undefined;
  const next = { ...steps, [step]: operand ?? true };
  return apply(node.operation, { ...node.attrs, relu: next.relu }, [a, b, next.bias, next.addend, next.gate], shape)[0];
}

/** Moves a bias, a sum, a ReLU or a ReLU's gradient into the product that it follows. */
const finishProduct: Rule = (node, rewriter) => {
  if (node.outputs[0].size !== Math.max(...node.inputs.slice(0, 2).map((input) => input?.size ?? 0))) return undefined;
  const [rectified] = operandsOf(node, 'relu') ?? [];
  if (rectified) return finish(rectified, 'relu', undefined, rewriter);
  const [gated, by] = operandsOf(node, 'gate') ?? [];
  if (gated) return finish(gated, 'gate', by, rewriter);
  return eitherOrder(operandsOf(node, 'add'), (x, other) =>
    x.size < other.size ? undefined : (finish(x, 'bias', other, rewriter) ?? finish(x, 'addend', other, rewriter)),
  );
};

const rectifyBatchNorm: Rule = (node, { usedOnce }) => {
  const [y] = operandsOf(node, 'relu') ?? [];
  const norm = producerOf(y, BATCH_NORM);
  return norm && usedOnce(y)
    ? apply(BATCH_NORM, norm.attrs.with(2, 1), norm.inputs, norm.outputs[0].shape)[0]
    : undefined;
};

/** Lets a convolution's two gradients share the transform of dy. */
const joinWinogradGradients: Rule = (node, rewriter) => {
  const second = producerOf(node.outputs[0], WINOGRAD_GRADIENT);
  const [dy, filter, x] = second?.inputs ?? [];
  if (!second || !dy || filter || !x) return undefined;
  const first = rewriter.readersOf(dy).find(
    (other) =>
      other.operation === WINOGRAD_GRADIENT &&
      other.outputs[0].block.producer === other &&
      other.inputs[0]!.block === dy.block &&
      !other.inputs[2] &&
      JSON.stringify(other.attrs) === JSON.stringify(second.attrs) &&
      // In a transposed convolution, x comes later and depends on the first node.
      (x.block.producer?.order ?? -1) < other.order,
  );
  if (!first) return undefined;
  const shapes = [first.outputs[0].shape, second.outputs[0].shape];
  const [dx, dFilter] = apply(WINOGRAD_GRADIENT, second.attrs, [dy, first.inputs[1], x], ...shapes);
  rewriter.replace(first.outputs[0], dx);
  return dFilter;
};

/** The rewrites of a recorded step: first those that simplify it, then those that merge passes over memory. */
export const FUSIONS: readonly (readonly Rule[])[] = [
  [dropNeutral, formGate, dropBiasBeforeBatchNorm, pooling.gateBeforeUnpooling, pooling.sumBeforeUnpooling],
  [pooling.visitWinnersOnly],
  [pooling.takeBiasGradient],
  [pooling.takeGate],
  [finishProduct, rectifyBatchNorm, joinWinogradGradients, pooling.finishPooling],
  [pooling.dropWinners],
  [pooling.poolConvolution],
];
