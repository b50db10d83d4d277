import { ClippedPooling2D } from '../../layers/index.js';
import type { Builder, Flow, LayerType } from '../builder.js';
import { isSame, isValid, readEngine, readPair, type Sweep } from './window.js';

function pool(builder: Builder, x: Flow, mode: 'max' | 'average', sweeps: Sweep[]): Flow {
  const pads = sweeps.map(({ pad }) => pad);
  if (mode === 'average' && pads.some((pad) => pad > 0)) {
    // An average counts the padding as zeros, but not what overhangs the padding.
    const padded = sweeps.map((sweep) => ({ ...sweep, input: sweep.input + 2 * sweep.pad, pad: 0 }));
    return pool(builder, builder.pad(x, pads), mode, padded);
  }
  const shape = [x.shape[0], ...sweeps.map(({ output }) => output)];
  const config = { poolSize: sweeps.map(({ span }) => span), strides: sweeps.map(({ stride }) => stride) };
  const stock = mode === 'max' ? 'MaxPooling2D' : 'AveragePooling2D';
  if (sweeps.every(isValid)) return builder.add(stock, config, [x], shape);
  // Some back ends have the wrong gradient for a `same` average.
  if (sweeps.every(isSame) && (mode === 'max' || !builder.training))
    return builder.add(stock, { ...config, padding: 'same' }, [x], shape);
  const overhang = sweeps.map(({ input, output, span, stride, pad }) => [
    pad,
    Math.max(0, (output - 1) * stride + span - pad - input),
  ]);
  return builder.add(ClippedPooling2D.className, { ...config, mode, overhang }, [x], shape);
}

/** Caffe rounds the number of windows up, so the last may overhang the edge. */
export const POOLING: LayerType = {
  read(layer) {
    const settings = layer.message('pooling_param');
    readEngine(settings);
    const method = settings.choice('pool', ['MAX', 'AVE', 'STOCHASTIC']) ?? 'MAX';
    if (method === 'STOCHASTIC') throw settings.fault('STOCHASTIC pooling is not supported.', 'pool');
    const round = settings.choice('round_mode', ['CEIL', 'FLOOR']) === 'FLOOR' ? Math.floor : Math.ceil;
    const kernel = readPair(settings, 'kernel_size', 'kernel', 1);
    const strides = readPair(settings, 'stride', 'stride', 1) ?? [1, 1];
    const pads = readPair(settings, 'pad', 'pad', 0) ?? [0, 0];
    const padded = pads.some((pad) => pad > 0);
    if (!settings.boolean('global_pooling')) {
      if (!kernel) settings.missing('kernel_size');
    } else if (kernel || padded || strides.some((stride) => stride > 1)) {
      throw settings.fault('global pooling takes no kernel, pad or stride.', 'global_pooling');
    }

    return (builder, [x]) => {
      const sweeps = builder
        .image(x)
        .slice(1)
        .map((input, axis): Sweep => {
          const [span, stride, pad] = [kernel?.[axis] ?? input, strides[axis], pads[axis]];
          if (pad >= span) throw builder.fault('needs a pad that is smaller than its kernel.');
          const output = round((input + 2 * pad - span) / stride) + 1;
          const lastIsEmpty = (output - 1) * stride >= input + pad;
          if (lastIsEmpty && !padded) throw builder.fault('has a last window that lies outside its input.');
          return { input, span, stride, pad, output: lastIsEmpty ? output - 1 : output };
        });
      return pool(builder, x, method === 'MAX' ? 'max' : 'average', sweeps);
    };
  },
};
