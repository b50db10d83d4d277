import * as tf from '@tensorflow/tfjs-core';
import { layers } from '@tensorflow/tfjs-layers';
import { ShoalError } from 'shoal';

type Convolution = layers.Layer & { dilationRate: number | number[] };

function refuse(layer: string, setting: string, advice: string): never {
  throw new ShoalError('INVALID_ARGUMENT', `TensorFlow.js's ${layer} layer would ignore ${setting}. ${advice}.`);
}

/**
 * Makes the stock layers refuse the settings that they would silently ignore. Honouring them instead would give saved
 * models that compute something else in a browser.
 */
export function refuseIgnoredSettings(): void {
  const { conv1d, conv2d, conv3d, conv2dTranspose } = layers;
  for (const [name, create] of Object.entries({ conv1d, conv2d, conv3d, conv2dTranspose })) {
    const checked = (args: Parameters<typeof create>[0] & { groups?: number }): layers.Layer =>
      (args?.groups ?? 1) === 1
        ? create(args)
        : refuse(name, 'groups', 'Convolve each group of channels with a layer of its own, and concatenate');
    Object.assign(layers, { [name]: checked });
  }

  const { classNameMap } = tf.serialization.SerializationMap.getMap();
  const advice = {
    DepthwiseConv2D: 'Use separableConv2d, or call tf.depthwiseConv2d in a custom layer',
    Conv2DTranspose: 'Use upSampling2d and a dilated conv2d',
  };
  for (const [name, alternative] of Object.entries(advice)) {
    const prototype = classNameMap[name][0].prototype as Convolution;
    const build = Reflect.get(prototype, 'build');
    prototype.build = function (shape) {
      if ([this.dilationRate].flat().some((rate) => rate !== 1)) refuse(name, 'dilationRate', alternative);
      build.call(this, shape);
    };
  }
}
