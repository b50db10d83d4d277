import * as tf from '@tensorflow/tfjs-core';
import { initializers, layers, type LayerVariable, type Shape } from '@tensorflow/tfjs-layers';
import { named, pairOf, PREFIX, type LayerArgs, type Pair } from './layer.js';

/** The settings of `GroupedConv2D`. Those that `conv2d` has too mean the same, and have its defaults. */
export interface GroupedConv2DArgs extends LayerArgs {
  /** The output's channels, over all groups. */
  filters: number;
  groups: number;
  kernelSize: number | Pair;
  strides?: number | Pair;
  padding?: 'valid' | 'same';
  dilationRate?: number | Pair;
  useBias?: boolean;
  /** Makes it a transposed convolution, which cannot be dilated. */
  transposed?: boolean;
}

type Settings = Required<Omit<GroupedConv2DArgs, keyof LayerArgs>> &
  Record<'kernelSize' | 'strides' | 'dilationRate', Pair>;

/**
 * A convolution in which each group of output channels sees only its own group of input channels. Channels come last.
 * The kernel is [height, width, inputs / groups, filters], as in Keras, or [height, width, filters / groups, inputs] if
 * it is transposed.
 */
export class GroupedConv2D extends layers.Layer {
  static readonly className = `${PREFIX}GroupedConv2D`;
  private readonly settings: Settings;
  private kernel!: LayerVariable;
  private bias: LayerVariable | undefined;

  constructor(args: GroupedConv2DArgs) {
    super(named(args, 'grouped_conv2d'));
    const { filters, groups, padding = 'valid', useBias = true, transposed = false } = args;
    const kernelSize = pairOf('kernelSize', args.kernelSize);
    const strides = pairOf('strides', args.strides ?? 1);
    const dilationRate = pairOf('dilationRate', args.dilationRate ?? 1);
    if (!(groups >= 1 && filters % groups === 0))
      throw new RangeError(`${filters} filters cannot be split into ${groups} groups.`);
    if (transposed && dilationRate.some((rate) => rate > 1))
      throw new RangeError('A transposed convolution cannot be dilated.');
    this.settings = { filters, groups, kernelSize, strides, padding, dilationRate, useBias, transposed };
    this.inputSpec = [{ ndim: 4 }];
  }

  override build(shape: Shape | Shape[]): void {
    const { filters, groups, kernelSize, useBias, transposed } = this.settings;
    const channels = shape[3] as number;
    if (channels % groups !== 0) throw new RangeError(`${channels} channels cannot be split into ${groups} groups.`);
    const depths = transposed ? [filters / groups, channels] : [channels / groups, filters];
    this.kernel = this.addWeight('kernel', [...kernelSize, ...depths], 'float32', initializers.glorotUniform({}));
    if (useBias) this.bias = this.addWeight('bias', [filters], 'float32', initializers.zeros());
    this.built = true;
  }

  override computeOutputShape(shape: Shape | Shape[]): Shape {
    const { filters, kernelSize, strides, padding, dilationRate, transposed } = this.settings;
    const [batch, height, width] = shape as Shape;
    const sides = [height, width].map((size, axis) => {
      const [span, stride] = [padding === 'same' ? 1 : (kernelSize[axis] - 1) * dilationRate[axis] + 1, strides[axis]];
      return size && (transposed ? size * stride + Math.max(0, span - stride) : Math.floor((size - span) / stride) + 1);
    });
    return [batch, ...sides, filters];
  }

  override call(inputs: tf.Tensor | tf.Tensor[]): tf.Tensor {
    const { filters, groups, strides, padding, dilationRate, transposed } = this.settings;
    const [x] = [inputs].flat();
    const partShape = this.computeOutputShape(x.shape).with(3, filters / groups) as [number, number, number, number];
    return tf.tidy(() => {
      const kernels = tf.split<tf.Tensor4D>(this.kernel.read(), groups, 3);
      const parts = tf
        .split<tf.Tensor4D>(x, groups, 3)
        .map((part, group) =>
          transposed
            ? tf.conv2dTranspose(part, kernels[group], partShape, strides, padding)
            : tf.conv2d(part, kernels[group], strides, padding, 'NHWC', dilationRate),
        );
      return this.bias ? tf.add(tf.concat(parts, 3), this.bias.read()) : tf.concat(parts, 3);
    });
  }

  override getConfig(): tf.serialization.ConfigDict {
    return { ...super.getConfig(), ...this.settings };
  }
}

tf.serialization.registerClass(GroupedConv2D);
