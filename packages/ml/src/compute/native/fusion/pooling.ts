// Rewrites around pooling, which stands between a network's largest tensors and ones a quarter of their size.
import { apply, type Node, producerOf, type Value } from '../graph/graph.js';
import type { Rewriter, Rule } from '../graph/optimize.js';
import { type Geometry, inputShape, outputShape } from '../operations/geometry.js';
import { map, operandsOf } from '../operations/map.js';
import {
  POOLED_CONVOLUTION,
  POOLED_FILTER_GRADIENT,
  pooledFilterGradient,
  suitsPooledGradient,
} from '../operations/pooled-convolution.js';
import { PRODUCT } from '../operations/product.js';
import { reduce, summedRows } from '../operations/reduce.js';
import { hasNoEmptyWindow, POOL, POOL_GRADIENT, poolGradient } from '../operations/window.js';

const shapesOf = ({ outputs }: Node): (readonly number[])[] => outputs.map(({ shape }) => shape);

/** Whether a pooling reads a convolution's result in the shape that it has, with no reshaping between them. */
const follows = (pooling: Geometry, convolution: Geometry): boolean =>
  inputShape(pooling).join() === outputShape(convolution).join();

/** Replaces all but the first of a node's outputs, and gives the new first. */
function succeed(node: Node, outputs: Value[], rewriter: Rewriter): Value {
  outputs.forEach((output, i) => i > 0 && rewriter.replace(node.outputs[i], output));
  return outputs[0];
}

/** A ReLU before a max-pool passes a gradient exactly where the pooled value is positive, so the smaller is gated. */
export const gateBeforeUnpooling: Rule = (node, { usedOnce }) => {
  const [dx, y] = operandsOf(node, 'gate') ?? [];
  const unpool = producerOf(dx, POOL_GRADIENT);
  const pool = producerOf(unpool?.inputs[1], POOL);
  if (!unpool || !pool || !usedOnce(dx) || pool.inputs[0]!.block !== y.block) return undefined;
  if (node.outputs[0].size !== dx.size) return undefined;
  const [pooled, winners] = pool.outputs;
  return poolGradient(map('gate', unpool.inputs[0]!, pooled), winners, unpool.attrs);
};

/** Pooling's gradient only moves values within their channels, so a bias's gradient can be summed before it. */
export const sumBeforeUnpooling: Rule = (node) => {
  const [dx, channels] = summedRows(node) ?? [];
  const unpool = producerOf(dx, POOL_GRADIENT);
  const applies = unpool && unpool.attrs.inChannels === channels && hasNoEmptyWindow(unpool.attrs);
  return applies ? reduce('sum', unpool.inputs[0]!, [0, 1, 2]) : undefined;
};

/** Takes a filter's gradient straight from the winners of the max-pool that follows its convolution. */
export const visitWinnersOnly: Rule = (node) => {
  const role = producerOf(node.outputs[0], PRODUCT)?.attrs.role;
  const unpool = producerOf(node.inputs[1], POOL_GRADIENT);
  if (role?.name !== 'filterGradient' || !unpool?.inputs[1]) return undefined;
  const [convolution, pooling] = [role.geometry, unpool.attrs];
  if (!follows(pooling, convolution) || !hasNoEmptyWindow(pooling) || !suitsPooledGradient(convolution, pooling)) {
    return undefined;
  }
  return pooledFilterGradient([node.inputs[0], unpool.inputs[0], unpool.inputs[1]], convolution, pooling)[0];
};

/** That pass sums the bias's gradient on its way. */
export const takeBiasGradient: Rule = (node, rewriter) => {
  const gradient = producerOf(node.outputs[0], POOLED_FILTER_GRADIENT);
  const [dy, channels] = gradient ? [gradient.inputs[1], gradient.outputs[1].size] : (summedRows(node) ?? []);
  // Whichever of the two comes later finds the other among the earlier readers of dy.
  for (const other of dy ? rewriter.readersOf(dy) : []) {
    if (gradient && summedRows(other)?.[1] === channels) rewriter.replace(other.outputs[0], gradient.outputs[1]);
    const earlier = gradient ? undefined : producerOf(other.outputs[0], POOLED_FILTER_GRADIENT);
    if (earlier && earlier.inputs[1]!.block === dy!.block && earlier.outputs[1].size === channels)
      return earlier.outputs[1];
  }
  return undefined;
};

/** It can also apply the gate of a ReLU. */
export const takeGate: Rule = (node, rewriter) => {
  const gradient = producerOf(node.outputs[0], POOLED_FILTER_GRADIENT);
  const [x, gated, winners, gate] = gradient?.inputs ?? [];
  const [dy, by] = operandsOf(gated?.block.producer, 'gate') ?? [];
  if (!gradient || gate || !dy || !rewriter.usedOnce(gated!) || dy.size !== by.size || dy.size !== gated!.size)
    return undefined;
  return succeed(
    node,
    pooledFilterGradient([x, dy, winners, by], gradient.attrs.convolution, gradient.attrs.pooling),
    rewriter,
  );
};

/** Moves a ReLU into the pooling before it, and a ReLU's gradient into the unpooling before it. */
export const finishPooling: Rule = (node, rewriter) => {
  const [x, by] = operandsOf(node, 'relu') ?? operandsOf(node, 'gate') ?? [];
  if (!x || !rewriter.usedOnce(x) || x.size !== node.outputs[0].size) return undefined;
  const unpool = producerOf(x, POOL_GRADIENT);
  if (unpool && by?.size === x.size && !unpool.inputs[2]) {
    return poolGradient(unpool.inputs[0]!, unpool.inputs[1], unpool.attrs, by);
  }
  const pool = by ? undefined : producerOf(x, POOL);
  return pool && succeed(pool, apply(POOL, { ...pool.attrs, relu: true }, pool.inputs, ...shapesOf(pool)), rewriter);
};

/** Inference has no use for the winners. */
export const dropWinners: Rule = (node, { usesOf }) => {
  const pool = producerOf(node.outputs[0], POOL);
  const unused = pool?.outputs.length === 2 && usesOf(pool.outputs[1]) === 0;
  return unused ? apply(POOL, pool.attrs, pool.inputs, pool.outputs[0].shape)[0] : undefined;
};

export const poolConvolution: Rule = (node, rewriter) => {
  const pool = producerOf(node.outputs[0], POOL);
  const product = producerOf(pool?.inputs[0], PRODUCT);
  const role = product?.attrs.role;
  if (!pool || !product || role?.name !== 'convolution' || !follows(pool.attrs.geometry, role.geometry))
    return undefined;
  if (!rewriter.usedOnce(product.outputs[0]) || product.inputs.slice(3).some(Boolean)) return undefined;
  const attrs = { product: product.attrs, pooling: pool.attrs };
  return succeed(node, apply(POOLED_CONVOLUTION, attrs, product.inputs, ...shapesOf(node)), rewriter);
};
