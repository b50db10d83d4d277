// What the back ends that come from TensorFlow.js need in order to have their kernels replaced and their gaps filled.
import * as tf from '@tensorflow/tfjs-core';
import { warnOnce } from '../warnings.js';

/** A kernel written with tensors and operations. What it makes and does not return is disposed of. */
export type Composed<Attrs = never> = (
  inputs: Record<string, tf.Tensor>,
  attrs: Attrs,
  /** Runs a kernel that the back end came with: by default the one that this one replaces. */
  stock: (inputs: Record<string, tf.Tensor>, attrs: object, name?: string) => tf.Tensor,
) => tf.Tensor | tf.Tensor[];

function tensorOf(result: tf.TensorInfo): tf.Tensor {
  return result instanceof tf.Tensor ? result : tf.engine().makeTensorFromTensorInfo(result);
}

/** Sets kernels of a back end. Call it once, after the back end has started. */
export function setKernels(backendName: string, kernels: Record<string, Composed>): void {
  const stock = new Map(tf.getKernelsForBackend(backendName).map((config) => [config.kernelName, config]));
  for (const [kernelName, kernel] of Object.entries(kernels)) {
    const kernelFunc: tf.KernelFunc = ({ inputs, attrs, backend }) =>
      tf.tidy(() =>
        kernel(inputs as Record<string, tf.Tensor>, (attrs ?? {}) as never, (given, settings, name = kernelName) => {
          const run = stock.get(name)!.kernelFunc;
          return tensorOf(run({ inputs: given, attrs: settings as tf.NamedAttrMap, backend }) as tf.TensorInfo);
        }),
      );
    if (stock.has(kernelName)) tf.unregisterKernel(kernelName, backendName);
    tf.registerKernel({ ...stock.get(kernelName), kernelName, backendName, kernelFunc });
  }
}

/** The pure JavaScript back end's kernel, run on copies of its inputs. */
export function borrowed(kernelName: string): Composed<tf.NamedAttrMap> {
  return (given, attrs) => {
    const backend = tf.findBackend('cpu');
    const inputs: Record<string, tf.TensorInfo> = {};
    for (const [key, { dataId, shape, dtype }] of Object.entries(given).filter(([, tensor]) => tensor)) {
      inputs[key] = { dataId: backend.write(tf.backend().readSync(dataId), shape, dtype), shape, dtype };
    }
    const made = Object.values(inputs);
    try {
      // Some kernels take a list of inputs.
      const listed = Array.isArray(given) ? (Object.values(inputs) as never) : inputs;
      const result = tf.getKernel(kernelName, 'cpu').kernelFunc({ inputs: listed, attrs, backend });
      made.push(...[result].flat());
      const copy = ({ dataId, shape, dtype }: tf.TensorInfo): tf.Tensor =>
        tf.engine().makeTensor(backend.readSync(dataId) as tf.TypedArray, shape, dtype);
      return Array.isArray(result) ? result.map(copy) : copy(result);
    } finally {
      for (const { dataId } of made) backend.disposeData(dataId);
    }
  };
}

/** Lends a back end every kernel that only the pure JavaScript one has. Each warns when it is first used. */
export function fillGaps(backendName: string): void {
  const missing = tf.getKernelsForBackend('cpu').filter(({ kernelName }) => !tf.getKernel(kernelName, backendName));
  const lend =
    (name: string): Composed =>
    (...args) => {
      warnOnce(`The operation ${name} has no ${backendName} kernel, and runs in plain JavaScript, which is slow.`);
      return borrowed(name)(...args);
    };
  setKernels(backendName, Object.fromEntries(missing.map(({ kernelName }) => [kernelName, lend(kernelName)])));
}
