import * as tf from '@tensorflow/tfjs-core';
import type { LayersModel } from '@tensorflow/tfjs-layers';

/** An output of a model, and how it came about. */
export interface Output {
  values: tf.Tensor;
  /** The function that made the values probabilities, if one did. */
  squash?: 'softmax' | 'sigmoid';
  /** That function's input, unless the values have been rearranged since. */
  logits?: tf.Tensor;
}

const REARRANGING = new Set<string>([tf.Concat, tf.Pack, tf.Reverse, tf.Slice, tf.Tile, tf.Transpose, tf.Unpack]);

/**
 * Runs a forward pass and watches its kernels for a final softmax or sigmoid, so that it is found in custom layers and
 * nested models too. Call it inside `tf.tidy`, which disposes of the results.
 */
export function traceOutputs(forward: () => tf.Tensor[]): Output[] {
  const engine = tf.engine();
  const runKernel = engine.runKernel.bind(engine);
  const origins = new Map<object, Omit<Output, 'values'>>();
  const kept: tf.Tensor[] = [];

  const watch: typeof runKernel = (name, inputs, attrs) => {
    const result = runKernel(name, inputs, attrs);
    const sources = Object.values(inputs);
    let origin = origins.get(sources[0]?.dataId);
    if (name === tf.Softmax || name === tf.Sigmoid) {
      kept.push(tf.keep(tf.clone(sources[0])));
      origin = { squash: name === tf.Softmax ? 'softmax' : 'sigmoid', logits: kept.at(-1) };
    } else if (REARRANGING.has(name)) {
      const squash = origin?.squash;
      origin = squash && sources.every(({ dataId }) => origins.get(dataId)?.squash === squash) ? { squash } : undefined;
    } else if (name !== tf.Reshape && name !== tf.Identity && name !== tf.ExpandDims) {
      origin = undefined;
    }
    for (const { dataId } of [result].flat()) if (origin && !origins.has(dataId)) origins.set(dataId, origin);
    return result as never;
  };

  engine.runKernel = watch;
  try {
    return forward().map((values) => {
      const { squash, logits } = origins.get(values.dataId) ?? {};
      const usable = logits && (squash === 'sigmoid' || logits.shape.at(-1) === values.shape.at(-1));
      return { values, squash, logits: usable ? tf.reshape(logits, values.shape) : undefined };
    });
  } finally {
    Reflect.deleteProperty(engine, 'runKernel');
    tf.dispose(kept);
  }
}

/** For each output, the function that makes it probabilities, if any. It runs one row of zeros on the current back end. */
export function endsIn(model: LayersModel): Output['squash'][] {
  // A size that the model leaves open must be large enough for whatever pools it.
  const zeros = (): tf.Tensor[] =>
    model.inputs.map(({ shape, dtype }) =>
      tf.zeros(
        shape.map((size, axis) => size ?? (axis === 0 ? 1 : 32)),
        dtype,
      ),
    );
  let squashes: Output['squash'][] = [];
  tf.tidy(() => {
    squashes = traceOutputs(() => [model.call(zeros(), { training: false })].flat()).map(({ squash }) => squash);
  });
  if (model.stateful) model.resetStates();
  return squashes;
}
