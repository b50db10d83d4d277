import { LocalResponseNormalization, SpatialResponseNormalization } from '../../layers/index.js';
import { sizeOf } from '../../model/signature.js';
import type { Builder, Flow, LayerType, Parameter } from '../builder.js';
import { constant, readFiller } from '../fillers.js';
import { RunningBatchNorm } from '../running-batch-norm.js';
import { readEngine } from './window.js';

/** A factor and perhaps a shift for each channel, which is a depthwise convolution of one pixel. */
function scaleChannels(builder: Builder, x: Flow, parameters: Parameter[]): Flow {
  const [channels, ...rest] = x.shape;
  const image = builder.view(x, rest.length === 2 ? x.shape : [channels, 1, sizeOf(rest)]);
  const y = builder.add('DepthwiseConv2D', { kernelSize: 1, useBias: parameters.length > 1 }, [image], image.shape);
  builder.learn(parameters);
  return builder.view(y, x.shape);
}

/** The layers that normalise or rescale. */
export const NORMALIZATION: Record<string, LayerType> = {
  LRN: {
    read(layer) {
      const settings = layer.message('lrn_param');
      readEngine(settings);
      const size = settings.integer('local_size', 1) ?? 5;
      const [alpha = 1, beta = 0.75, bias = 1] = ['alpha', 'beta', 'k'].map((name) => settings.number(name));
      const within = settings.choice('norm_region', ['ACROSS_CHANNELS', 'WITHIN_CHANNEL']) === 'WITHIN_CHANNEL';
      if (size % 2 === 0) throw settings.fault('local_size must be odd.', 'local_size');
      if (within && bias !== 1) throw settings.fault('Caffe takes k to be 1 WITHIN_CHANNEL. Remove it.', 'k');
      const across = { depthRadius: (size - 1) / 2, bias, alpha: alpha / size, beta };
      return (builder, [x]) =>
        within
          ? builder.add(SpatialResponseNormalization.className, { size, alpha, beta }, [x], builder.image(x))
          : builder.add(LocalResponseNormalization.className, across, [x], builder.image(x));
    },
  },

  BatchNorm: {
    read(layer) {
      const settings = layer.message('batch_norm_param');
      const frozen = settings.boolean('use_global_stats') ?? false;
      const momentum = settings.number('moving_average_fraction') ?? 0.999;
      const epsilon = settings.number('eps') ?? 1e-5;
      return (builder, [x]) => {
        const config = { epsilon, momentum, trainable: !frozen };
        const y =
          builder.training && !frozen
            ? builder.add(RunningBatchNorm.className, config, [x], x.shape)
            : builder.add('BatchNormalization', { ...config, center: false, scale: false }, [x], x.shape);
        const sizes = { moving_mean: x.shape[0], moving_variance: x.shape[0], total: 1 };
        builder.learn(
          Object.entries(sizes).map(([name, size]) => ({ name, shape: [size], filler: constant(0) })),
          ([means, variances, total]) => [
            ...[means, variances].map((sums) => sums.map((sum) => (total[0] === 0 ? 0 : sum / total[0]))),
            total,
          ],
        );
        return y;
      };
    },
  },

  Scale: {
    bottoms: [1, 2],
    read(layer) {
      const settings = layer.message('scale_param');
      const [axis = 1, axes = 1] = [settings.integer('axis'), settings.integer('num_axes')];
      const [filler, biasFiller] = [readFiller(settings, 'filler', 1), readFiller(settings, 'bias_filler')];
      const useBias = settings.boolean('bias_term') ?? false;
      return (builder, [x, factors]) => {
        if (factors) {
          const fits = factors.shape.every((size, i) => size === x.shape[i]);
          if (axis !== 0 || useBias || !fits)
            throw builder.fault('supports a second bottom only with axis: 0, no bias and the same leading sizes.');
          const spread = x.shape.map((_, i) => factors.shape[i] ?? 1);
          return builder.add('Multiply', {}, [x, builder.view(factors, spread)], x.shape);
        }
        if (builder.axis(x, axis) !== 0 || axes !== 1) throw builder.fault('supports only axis: 1 with num_axes: 1.');
        const shape = [x.shape[0]];
        const bias = useBias ? [{ name: 'bias', shape, filler: biasFiller }] : [];
        return scaleChannels(builder, x, [{ name: 'depthwise_kernel', shape, filler }, ...bias]);
      };
    },
  },
};
