import type { backend_util } from '@tensorflow/tfjs-core';

/** How a window travels along one direction of an image. */
export interface Travel {
  input: number;
  output: number;
  taps: number;
  stride: number;
  dilation: number;
  /** The padding before the image. What is needed after it follows from the rest. */
  pad: number;
}

/** A convolution or pooling from [images, down.input, across.input, inChannels] to the like with the outputs. */
export interface Geometry {
  images: number;
  inChannels: number;
  outChannels: number;
  down: Travel;
  across: Travel;
}

export function geometryOf(info: backend_util.Conv2DInfo): Geometry {
  const travel = (side: 'Height' | 'Width', pad: number): Travel => ({
    input: info[`in${side}`],
    output: info[`out${side}`],
    taps: info[`filter${side}`],
    stride: info[`stride${side}`],
    dilation: info[`dilation${side}`],
    pad,
  });
  const { batchSize: images, inChannels, outChannels, padInfo } = info;
  return {
    images,
    inChannels,
    outChannels,
    down: travel('Height', padInfo.top),
    across: travel('Width', padInfo.left),
  };
}

export const inputShape = (g: Geometry): number[] => [g.images, g.down.input, g.across.input, g.inChannels];
export const outputShape = (g: Geometry): number[] => [g.images, g.down.output, g.across.output, g.outChannels];
export const filterShape = (g: Geometry): number[] => [g.down.taps, g.across.taps, g.inChannels, g.outChannels];
