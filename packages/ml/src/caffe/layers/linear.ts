import { GroupedConv2D } from '../../layers/index.js';
import { sizeOf } from '../../model/signature.js';
import type { Builder, Flow, LayerType, Parameter } from '../builder.js';
import { readFiller } from '../fillers.js';
import type { Message } from '../format/message.js';
import { isSame, isValid, readEngine, readPair } from './window.js';

/**
 * From Caffe's [outputs, channels, positions] to TensorFlow.js's [positions, channels, outputs]. Outputs go in tiles,
 * so that the reads and writes of a large matrix stay in the cache.
 */
function reverseAxes(values: Float32Array, outputs: number, channels: number): Float32Array {
  const width = values.length / outputs;
  const positions = width / channels;
  const result = new Float32Array(values.length);
  for (let first = 0; first < outputs; first += 16) {
    const end = Math.min(outputs, first + 16);
    for (let channel = 0, from = 0; channel < channels; channel++) {
      for (let position = 0; position < positions; position++, from++) {
        const to = (position * channels + channel) * outputs;
        for (let output = first; output < end; output++) result[to + output] = values[output * width + from];
      }
    }
  }
  return result;
}

/** What convolutions and inner products share: a kernel, and perhaps a bias. */
function readAffine(settings: Message): {
  outputs: number;
  useBias: boolean;
  parameters(kernelName: string, shape: number[]): Parameter[];
} {
  const outputs = settings.integer('num_output', 1) ?? settings.missing('num_output');
  const useBias = settings.boolean('bias_term') ?? true;
  const [filler, biasFiller] = [readFiller(settings, 'weight_filler'), readFiller(settings, 'bias_filler')];
  if ((settings.integer('axis') ?? 1) !== 1) throw settings.fault('only axis: 1 is supported here.', 'axis');
  const bias = useBias ? [{ name: 'bias', shape: [outputs], filler: biasFiller }] : [];
  return { outputs, useBias, parameters: (name, shape) => [{ name, shape, filler }, ...bias] };
}

type Convolution = ReturnType<typeof readAffine> &
  Record<'kernelSize' | 'strides' | 'pads' | 'dilationRate', number[]> & { groups: number };

function readConvolution(layer: Message): Convolution {
  const settings = layer.message('convolution_param');
  readEngine(settings);
  settings.boolean('force_nd_im2col');
  return {
    ...readAffine(settings),
    kernelSize: readPair(settings, 'kernel_size', 'kernel', 1) ?? settings.missing('kernel_size'),
    strides: readPair(settings, 'stride', 'stride', 1) ?? [1, 1],
    pads: readPair(settings, 'pad', 'pad', 0) ?? [0, 0],
    dilationRate: readPair(settings, 'dilation', 'dilation', 1) ?? [1, 1],
    groups: settings.integer('group', 1) ?? 1,
  };
}

function learnKernel(builder: Builder, conv: Convolution, name: string, [first, second]: number[]): void {
  const { groups, kernelSize } = conv;
  if (first % groups !== 0 || second % groups !== 0)
    throw builder.fault(`cannot split ${second} and ${first} channels into ${groups} groups.`);
  builder.learn(conv.parameters(name, [first, second / groups, ...kernelSize]), (arrays) =>
    arrays.with(0, reverseAxes(arrays[0], first, second / groups)),
  );
}

function convolve(builder: Builder, x: Flow, conv: Convolution): Flow {
  const { outputs: filters, useBias, kernelSize, strides, pads, dilationRate, groups } = conv;
  const [channels, ...sides] = builder.image(x);
  const dilated = dilationRate.some((rate) => rate > 1);
  if (dilated && strides.some((stride) => stride > 1)) {
    // TensorFlow.js cannot dilate and stride at once, so every position is computed and some are kept.
    const dense = convolve(builder, x, { ...conv, strides: [1, 1] });
    const shape = [filters, ...strides.map((stride, axis) => Math.ceil(dense.shape[axis + 1] / stride))];
    return builder.add('MaxPooling2D', { poolSize: [1, 1], strides }, [dense], shape, 'stride');
  }
  const sweeps = sides.map((input, axis) => {
    const [span, stride, pad] = [(kernelSize[axis] - 1) * dilationRate[axis] + 1, strides[axis], pads[axis]];
    return { input, span, stride, pad, output: Math.floor((input + 2 * pad - span) / stride) + 1 };
  });
  const padding = !sweeps.every(isValid) && sweeps.every(isSame) ? 'same' : 'valid';
  const from = [padding === 'same' ? x : builder.pad(x, pads)];
  const shape = [filters, ...sweeps.map(({ output }) => output)];
  const config = { kernelSize, strides, padding, useBias };

  // The stock depthwise layer drops its dilation without a word.
  const depthwise = groups > 1 && groups === channels && !dilated;
  const y = depthwise
    ? builder.add('DepthwiseConv2D', { ...config, depthMultiplier: filters / groups }, from, shape)
    : groups > 1
      ? builder.add(GroupedConv2D.className, { ...config, filters, dilationRate, groups }, from, shape)
      : builder.add('Conv2D', { ...config, filters, dilationRate }, from, shape);
  learnKernel(builder, conv, depthwise ? 'depthwise_kernel' : 'kernel', [filters, channels]);
  return y;
}

function deconvolve(builder: Builder, x: Flow, conv: Convolution): Flow {
  const { outputs: filters, useBias, kernelSize, strides, pads, groups } = conv;
  const [channels, ...sides] = builder.image(x);
  const sizes = (last: (axis: number) => number): number[] => [
    filters,
    ...sides.map((side, axis) => (side - 1) * strides[axis] + last(axis)),
  ];
  const config = { filters, kernelSize, strides, padding: 'valid', useBias };
  const whole = sizes((axis) => Math.max(kernelSize[axis], strides[axis]));
  const y =
    groups > 1
      ? builder.add(GroupedConv2D.className, { ...config, groups, transposed: true }, [x], whole)
      : builder.add('Conv2DTranspose', config, [x], whole);
  learnKernel(builder, conv, 'kernel', [channels, filters]);
  return builder.slice(
    y,
    [0, ...pads],
    sizes((axis) => kernelSize[axis] - 2 * pads[axis]),
  );
}

/** The layers that multiply by a matrix. */
export const LINEAR: Record<string, LayerType> = {
  Convolution: {
    read(layer) {
      const conv = readConvolution(layer);
      return (builder, [x]) => convolve(builder, x, conv);
    },
  },

  Deconvolution: {
    read(layer) {
      const conv = readConvolution(layer);
      if (conv.dilationRate.some((rate) => rate > 1))
        throw layer.message('convolution_param').fault('a Deconvolution does not support dilation.', 'dilation');
      return (builder, [x]) => deconvolve(builder, x, conv);
    },
  },

  InnerProduct: {
    read(layer) {
      const settings = layer.message('inner_product_param');
      const affine = readAffine(settings);
      const { outputs: units, useBias } = affine;
      const transposed = settings.boolean('transpose') ?? false;
      return (builder, [x]) => {
        const size = sizeOf(x.shape);
        // The input is flattened with its channels last, and the matrix's rows are put in that order.
        const y = builder.add('Dense', { units, useBias }, [builder.view(x, [size])], [units]);
        builder.learn(affine.parameters('kernel', transposed ? [size, units] : [units, size]), (arrays) =>
          arrays.with(0, reverseAxes(transposed ? reverseAxes(arrays[0], size, 1) : arrays[0], units, x.shape[0])),
        );
        return y;
      };
    },
  },
};
