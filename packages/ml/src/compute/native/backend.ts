import { MathBackendCPU } from '@tensorflow/tfjs-backend-cpu';
import * as tf from '@tensorflow/tfjs-core';
import { types } from 'node:util';
import { warnOnce } from '../warnings.js';
import { loadAddon } from './addon/addon.js';
import { type Block, constant, Unrecordable, Value } from './graph/graph.js';
import { evaluate } from './graph/program.js';
import { ELEMENTWISE } from './kernels/elementwise.js';
import { LINEAR } from './kernels/linear.js';
import type { Lowerings } from './kernels/lowering.js';
import { MOVEMENT } from './kernels/movement.js';
import { STATISTICS } from './kernels/statistics.js';

const LOWERINGS: Partial<Lowerings> = { ...ELEMENTWISE, ...LINEAR, ...MOVEMENT, ...STATISTICS };

/** Kernels that never read their input's values, and so serve a recording as they are. */
const SHAPE_ONLY = new Set<string>([tf.ExpandDims, tf.Identity, tf.OnesLike, tf.Reshape, tf.ZerosLike]);

/** Inputs that choose values, and so have no say in the result's type. */
const INDEXES = new Set(['condition', 'indices', 'segmentIds']);

/** Kernels whose whole-number results soon pass the 2^24 up to which a recording's floats are exact. */
const GROWING = new Set<string>([tf.Multiply, tf.Pow, tf.Square, tf.SquaredDifference]);

/** Thrown when a recording meets an operation that only the JavaScript back end has. */
export class MissingKernel extends Unrecordable {}

/**
 * Tensors are plain typed arrays, as on the JavaScript back end, whose kernels fill any gap. A tensor may also be
 * recorded: it stands for a block of a graph, and kernels that are given one extend the graph and compute nothing.
 */
export class NativeBackend extends MathBackendCPU {
  private readonly recorded = new WeakMap<object, Block>();

  override readSync(dataId: object): tf.backend_util.BackendValues {
    if (this.recorded.has(dataId)) throw new Unrecordable("a layer or loss reads a tensor's values");
    return super.readSync(dataId);
  }

  /** A tensor that stands for a value of a graph. */
  record(value: Value, dtype: tf.DataType = 'float32'): tf.TensorInfo {
    const info = this.makeTensorInfo([...value.shape], dtype);
    this.recorded.set(info.dataId, value.block);
    return info;
  }

  /** Any tensor as a value of a graph. */
  valueOfTensor({ dataId, shape }: tf.TensorInfo): Value {
    const block = this.recorded.get(dataId);
    if (block) return new Value(block, shape);
    const values = this.data.get(dataId).values as tf.TypedArray;
    return constant(types.isFloat32Array(values) ? values : new Float32Array(values), shape);
  }

  runKernel(
    name: string,
    inputs: tf.NamedTensorInfoMap,
    attrs: tf.NamedAttrMap | undefined,
  ): ReturnType<tf.KernelFunc> {
    const given = Object.entries(inputs ?? {}).filter((entry): entry is [string, tf.TensorInfo] => Boolean(entry[1]));
    const data = given.filter(([key]) => !INDEXES.has(key)).map(([, info]) => info);
    const recording = given.some(([, { dataId }]) => this.recorded.has(dataId));
    const lowering = LOWERINGS[name];
    // Whole numbers are exact in JavaScript, and text, complex numbers and empty tensors have no arithmetic to speed up.
    const suitable =
      given.every(([, { dtype }]) => dtype !== 'string' && dtype !== 'complex64') &&
      (recording ||
        (data.some(({ dtype }) => dtype === 'float32') && given.every(([, { shape }]) => !shape.includes(0))));

    const values = Object.fromEntries(
      suitable && lowering ? given.map(([key, info]) => [key, this.valueOfTensor(info)]) : [],
    );
    const lowered =
      suitable && !(name === tf.Cast && !recording) ? lowering?.(values, (attrs ?? {}) as never) : undefined;
    if (!lowered) {
      if (recording || (suitable && name !== tf.Cast))
        warnOnce(`The operation ${name} has no native kernel, and runs in plain JavaScript, which is slow.`);
      if (recording) throw new MissingKernel(`the operation ${name} has no native kernel`);
      return tf.getKernel(name, 'cpu').kernelFunc({ inputs, attrs, backend: this });
    }

    const dtype =
      (attrs?.dtype as tf.DataType) ?? lowering?.dtype ?? data.map((info) => info.dtype).reduce(tf.upcastType);
    const results = [lowered].flat();
    if (recording) checkExact(name, dtype, given, values);
    const infos = recording ? results.map((value) => this.record(value, dtype)) : this.compute(results, dtype);
    return Array.isArray(lowered) && (infos.length !== 1 || name === tf.Unpack || name === tf.SplitV)
      ? infos
      : infos[0];
  }

  private compute(values: Value[], dtype: tf.DataType): tf.TensorInfo[] {
    const arrays = evaluate(values.filter(({ size }) => size > 0));
    return values.map(({ shape, size }) => {
      const floats = size > 0 ? arrays.shift()! : new Float32Array();
      const typed = dtype === 'float32' ? floats : dtype === 'int32' ? new Int32Array(floats) : new Uint8Array(floats);
      return this.makeTensorInfo([...shape], dtype, typed);
    });
  }
}

function checkExact(
  name: string,
  dtype: tf.DataType,
  given: [string, tf.TensorInfo][],
  values: Record<string, Value>,
): void {
  const large = ([key, info]: [string, tf.TensorInfo]): boolean =>
    info.dtype === 'int32' && (values[key].block.constant?.some((value) => Math.abs(value) >= 2 ** 24) ?? false);
  if ((dtype === 'int32' && GROWING.has(name)) || given.some(large)) {
    throw new Unrecordable('a layer or loss computes with large whole numbers');
  }
}

/** Loads the addon and makes `native` this thread's back end. */
export async function useNative(): Promise<void> {
  await loadAddon();
  if (!tf.findBackendFactory('native')) {
    tf.registerBackend('native', () => new NativeBackend(), 0);
    const portable = new Map(
      tf.getKernelsForBackend('cpu').map(({ kernelName, kernelFunc }) => [kernelName, kernelFunc]),
    );
    for (const kernelName of new Set([...portable.keys(), ...Object.keys(LOWERINGS)])) {
      const dispatch: tf.KernelFunc = ({ inputs, attrs, backend }) =>
        (backend as NativeBackend).runKernel(kernelName, inputs, attrs);
      tf.registerKernel({
        kernelName,
        backendName: 'native',
        kernelFunc: SHAPE_ONLY.has(kernelName) ? portable.get(kernelName)! : dispatch,
      });
    }
  }
  if (tf.getBackend() !== 'native') await tf.setBackend('native');
}
