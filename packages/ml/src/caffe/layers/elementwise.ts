import type { Builder, Connect, Flow, LayerType } from '../builder.js';
import { readFiller } from '../fillers.js';
import { readEngine } from './window.js';

const activate =
  (activation: string): Connect =>
  (builder, [x]) =>
    builder.add('Activation', { activation }, [x], x.shape);

const plain = (activation: string, settingsName: string): LayerType => ({
  read(layer) {
    readEngine(layer.message(settingsName));
    return activate(activation);
  },
});

/** Exchanges an axis with the channels. */
function swapWithChannels(builder: Builder, x: Flow, axis: number): Flow {
  if (axis === 0) return x;
  const { shape } = x;
  const dims = shape.map((_, i) => (i === axis - 1 ? shape.length : i === shape.length - 1 ? axis : i + 1));
  return builder.add('Permute', { dims }, [x], shape.with(0, shape[axis]).with(axis, shape[0]), 'permute');
}

/** The layers that keep the shape of their input. */
export const ELEMENTWISE: Record<string, LayerType> = {
  Sigmoid: plain('sigmoid', 'sigmoid_param'),
  TanH: plain('tanh', 'tanh_param'),
  BNLL: { read: () => activate('softplus') },

  ReLU: {
    read(layer) {
      const settings = layer.message('relu_param');
      readEngine(settings);
      const alpha = settings.number('negative_slope') ?? 0;
      return alpha === 0 ? activate('relu') : (builder, [x]) => builder.add('LeakyReLU', { alpha }, [x], x.shape);
    },
  },

  ELU: {
    read(layer) {
      const settings = layer.message('elu_param');
      if ((settings.number('alpha') ?? 1) !== 1) throw settings.fault('an ELU supports only alpha: 1.', 'alpha');
      return activate('elu');
    },
  },

  PReLU: {
    read(layer) {
      const settings = layer.message('prelu_param');
      const filler = readFiller(settings, 'filler', 0.25);
      const shared = settings.boolean('channel_shared') ?? false;
      return (builder, [x]) => {
        const sharedAxes = x.shape.map((_, i) => i + 1).slice(0, shared ? undefined : -1);
        const y = builder.add('PReLU', { sharedAxes }, [x], x.shape);
        builder.learn([{ name: 'alpha', shape: shared ? [] : [x.shape[0]], filler }]);
        return y;
      };
    },
  },

  Power: {
    read(layer) {
      const settings = layer.message('power_param');
      const [power = 1, scale = 1, offset = 0] = ['power', 'scale', 'shift'].map((name) => settings.number(name));
      if (power !== 1) throw settings.fault('a Power layer supports only power: 1.', 'power');
      return (builder, [x]) => builder.add('Rescaling', { scale, offset }, [x], x.shape);
    },
  },

  Dropout: {
    read(layer) {
      const settings = layer.message('dropout_param');
      const rate = settings.number('dropout_ratio') ?? 0.5;
      if (rate < 0 || rate >= 1) throw settings.fault('dropout_ratio must be at least 0 and below 1.', 'dropout_ratio');
      return (builder, [x]) => builder.add('Dropout', { rate }, [x], x.shape);
    },
  },

  Softmax: {
    read(layer) {
      const settings = layer.message('softmax_param');
      readEngine(settings);
      const given = settings.integer('axis') ?? 1;
      return (builder, [x]) => {
        const axis = builder.axis(x, given);
        const y = activate('softmax')(builder, [swapWithChannels(builder, x, axis)]) as Flow;
        return swapWithChannels(builder, y, axis);
      };
    },
  },

  Eltwise: {
    bottoms: [2, Infinity],
    read(layer) {
      const settings = layer.message('eltwise_param');
      const operation = settings.choice('operation', ['PROD', 'SUM', 'MAX']) ?? 'SUM';
      const factors = settings.numbers('coeff');
      settings.boolean('stable_prod_grad');
      if (factors.length > 0 && (operation !== 'SUM' || factors.length !== layer.strings('bottom').length))
        throw settings.fault('coeff is for a SUM, which needs one for each bottom.', 'coeff');
      return (builder, bottoms) => {
        const shapes = bottoms.map(({ shape }) => shape.join('×'));
        if (new Set(shapes).size > 1) throw builder.fault(`needs bottoms of one shape, not ${shapes.join(' and ')}.`);
        const terms = bottoms.map((x, i) =>
          (factors[i] ?? 1) === 1 ? x : builder.add('Rescaling', { scale: factors[i] }, [x], x.shape, 'coeff'),
        );
        return builder.add({ PROD: 'Multiply', SUM: 'Add', MAX: 'Maximum' }[operation], {}, terms, bottoms[0].shape);
      };
    },
  },
};
