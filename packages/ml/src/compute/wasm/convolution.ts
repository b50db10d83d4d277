// The gradients of convolutions. JavaScript moves the numbers, and XNNPACK's SIMD product does the arithmetic.
import * as tf from '@tensorflow/tfjs-core';
import type { Composed } from '../tfjs/extend-backend.js';
import { type ConvolutionAttrs, convolutionWindows, paddedConvolution, type Windows } from '../tfjs/padding.js';
import { allocate, valuesOf } from './heap.js';
import { cellsOf, type WindowCells } from './window-cells.js';

/** The patches of this many windows at a time stay in the cache. */
const WINDOWS_AT_ONCE = 1024;

type Gradient = (inputs: Record<string, tf.Tensor>, geometry: Windows, cells: WindowCells) => tf.Tensor;

/** Calls `visit` with dy in runs of whole images, as matrices of [windows, output channels]. */
function forEachRun(dy: tf.Tensor, windows: number, visit: (run: tf.Tensor, firstImage: number) => void): void {
  const images = Math.ceil(WINDOWS_AT_ONCE / windows);
  for (let first = 0; first < dy.shape[0]; first += images) {
    const count = Math.min(images, dy.shape[0] - first);
    tf.tidy(() => visit(tf.reshape(tf.slice(dy, first, count), [count * windows, -1]), first));
  }
}

/** patches[tap, channel, image, window] = x[image, cell, channel] */
function gatherPatches(patches: Float32Array, x: Float32Array, channels: number, cells: WindowCells): void {
  const { windows, taps, imageSize, starts } = cells;
  for (let tap = 0, at = 0; tap < taps; tap++) {
    for (let channel = 0; channel < channels; channel++) {
      for (let base = channel; base < x.length; base += imageSize) {
        for (let window = 0; window < windows; window++) {
          const start = starts[window * taps + tap];
          patches[at++] = start < 0 ? 0 : x[base + start];
        }
      }
    }
  }
}

/** dx[image, cell, channel] += patches[image, window, tap, channel] */
function scatterPatches(dx: Float32Array, patches: Float32Array, channels: number, cells: WindowCells): void {
  const { imageSize, starts } = cells;
  for (let base = 0, at = 0; at < patches.length; base += imageSize) {
    for (let i = 0; i < starts.length; i++, at += channels) {
      if (starts[i] < 0) continue;
      const start = base + starts[i];
      for (let channel = 0; channel < channels; channel++) dx[start + channel] += patches[at + channel];
    }
  }
}

const filterGradient: Gradient = ({ x, dy }, { filterShape, inChannels }, cells) => {
  const gradient = tf.fill(filterShape, 0);
  forEachRun(dy, cells.windows, (run, first) => {
    const patches = allocate([cells.taps * inChannels, run.shape[0]]);
    const end = first + run.shape[0] / cells.windows;
    const images = valuesOf(x).subarray(first * cells.imageSize, end * cells.imageSize);
    gatherPatches(valuesOf(patches), images, inChannels, cells);
    const [term, sum] = [tf.matMul(patches, run), gradient].map(valuesOf);
    for (let i = 0; i < sum.length; i++) sum[i] += term[i];
  });
  return gradient;
};

const inputGradient: Gradient = ({ dy, filter }, { inShape, inChannels, outChannels }, cells) => {
  const dx = tf.fill(inShape, 0);
  const transposed = tf.transpose(tf.reshape(filter, [-1, outChannels]));
  forEachRun(dy, cells.windows, (run, first) => {
    const patches = tf.matMul(run, transposed);
    scatterPatches(valuesOf(dx).subarray(first * cells.imageSize), valuesOf(patches), inChannels, cells);
  });
  return dx;
};

/** y[window, c × multiplier + m] = Σ x[cell, c] filter[tap, c, m]. It is given x or the filter, and gives the other's gradient. */
const depthwiseGradient: Gradient = (inputs, { inShape, filterShape, inChannels, outChannels }, cells) => {
  const { windows, taps, imageSize, starts } = cells;
  const ofFilter = inputs.x !== undefined;
  const result = tf.fill(ofFilter ? filterShape : inShape, 0);
  const [dy, given, sum] = [inputs.dy, inputs.x ?? inputs.filter, result].map(valuesOf);
  const multiplier = outChannels / inChannels;
  for (let row = 0; row * outChannels < dy.length; row++) {
    const base = Math.floor(row / windows) * imageSize;
    for (let tap = 0; tap < taps; tap++) {
      const start = starts[(row % windows) * taps + tap];
      if (start < 0) continue;
      for (let m = 0; m < multiplier; m++) {
        let [cell, weight, output] = [base + start, tap * outChannels + m, row * outChannels + m];
        for (let c = 0; c < inChannels; c++, cell++, weight += multiplier, output += multiplier) {
          if (ofFilter) sum[weight] += given[cell] * dy[output];
          else sum[cell] += given[weight] * dy[output];
        }
      }
    }
  }
  return result;
};

function kernelOf(gradient: Gradient, depthwise: boolean): Composed<ConvolutionAttrs> {
  return (inputs, attrs) => {
    const geometry = convolutionWindows(inputs, attrs, depthwise);
    tf.util.assert(geometry.dataFormat === 'channelsLast', () => 'On wasm, a convolution needs its channels last.');
    // A transposed convolution may ask for a size from which the plain one would not give back dy's.
    const [images, outHeight, outWidth, channels] = inputs.dy.shape;
    const expected = [geometry.batchSize, geometry.outChannels];
    tf.util.assertShapesMatch([images, channels], expected, 'Error in the gradient of a convolution:');
    return gradient(inputs, geometry, cellsOf({ ...geometry, outHeight, outWidth }));
  };
}

export const CONVOLUTION: Record<string, Composed> = {
  [tf.Conv2D]: paddedConvolution(false),
  [tf.FusedConv2D]: paddedConvolution(false),
  [tf.Conv2DBackpropFilter]: kernelOf(filterGradient, false),
  [tf.Conv2DBackpropInput]: kernelOf(inputGradient, false),
  [tf.DepthwiseConv2dNative]: paddedConvolution(true),
  [tf.FusedDepthwiseConv2D]: paddedConvolution(true),
  [tf.DepthwiseConv2dNativeBackpropFilter]: kernelOf(depthwiseGradient, true),
  [tf.DepthwiseConv2dNativeBackpropInput]: kernelOf(depthwiseGradient, true),
};
