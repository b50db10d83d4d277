import { type Axis, stridesOf } from '../graph/axes.js';
import { scalar, type Value } from '../graph/graph.js';
import { pad } from './copy.js';
import { filterShape, type Geometry, inputShape, outputShape, type Travel } from './geometry.js';
import { type Gemm, product } from './product.js';
import { suitsWinograd, winogradConvolution, winogradFilterGradient, winogradInputGradient } from './winograd.js';

const NONE = [0, 0];

/** The image with its padding, and the loops over its windows and over the cells of one, with their strides in it. */
function windowsOf(x: Value, { images, inChannels, down, across }: Geometry) {
  const margins = ({ input, output, taps, stride, dilation, pad: before }: Travel): number[] => [
    before,
    Math.max(0, (output - 1) * stride + (taps - 1) * dilation + 1 - before - input),
  ];
  const padded = pad(x, [NONE, margins(down), margins(across), NONE], scalar(0));
  const [image, row, column] = stridesOf(padded.shape);
  const windows = [
    [images, image],
    [down.output, down.stride * row],
    [across.output, across.stride * column],
  ];
  const cells = [
    [down.taps, down.dilation * row],
    [across.taps, across.dilation * column],
    [inChannels, 1],
  ];
  return { padded, windows, cells };
}

/** y[window, o] = Σ x[window + cell] filter[cell, o] */
export function convolution(x: Value, filter: Value, geometry: Geometry): Value {
  if (suitsWinograd(geometry)) return winogradConvolution(x, filter, geometry);
  const { padded, windows, cells } = windowsOf(x, geometry);
  const [inFilter, inY] = [filterShape(geometry), outputShape(geometry)].map(stridesOf);
  const gemm: Gemm = {
    rows: windows.map(([count, stride], axis) => [count, stride, 0, inY[axis]]),
    depth: cells.map(([count, stride], axis) => [count, stride, inFilter[axis], 0]),
    columns: [geometry.outChannels, 1],
  };
  return product(padded, filter, [gemm], outputShape(geometry), { name: 'convolution', geometry });
}

/** dFilter[cell, o] = Σ x[window + cell] dy[window, o] */
export function filterGradient(x: Value, dy: Value, geometry: Geometry): Value {
  if (suitsWinograd(geometry)) return winogradFilterGradient(x, dy, geometry);
  const { padded, windows, cells } = windowsOf(x, geometry);
  const [inFilter, inY] = [filterShape(geometry), outputShape(geometry)].map(stridesOf);
  const gemm: Gemm = {
    rows: cells.map(([count, stride], axis) => [count, stride, 0, inFilter[axis]]),
    depth: windows.map(([count, stride], axis) => [count, stride, inY[axis], 0]),
    columns: [geometry.outChannels, 1],
  };
  return product(padded, dy, [gemm], filterShape(geometry), { name: 'filterGradient', geometry });
}

/**
 * The cells `first`, `first + stride`, … of the input, which are all reached by the same taps: cell number q gets tap
 * `firstTap + u × stride` from the window `firstWindow + q - u × dilation`. The stride or the dilation is 1.
 */
function phasesOf({ input, taps, stride, dilation, pad: before }: Travel) {
  return Array.from({ length: Math.min(stride, input) }, (_, first) => {
    const firstTap = (first + before) % stride;
    const cells = Math.ceil((input - first) / stride);
    const firstWindow = (first + before - firstTap * dilation) / stride;
    return { first, cells, firstTap, taps: Math.ceil((Math.max(taps, stride) - firstTap) / stride), firstWindow };
  });
}

/** The gradient of the input, which is also the transposed convolution: a plain convolution of dy for each phase. */
export function inputGradient(dy: Value, filter: Value, geometry: Geometry): Value {
  if (suitsWinograd(geometry)) return winogradInputGradient(dy, filter, geometry);
  const travels = [geometry.down, geometry.across];
  const phases = travels.map(phasesOf);
  const margins = travels.map(({ output, dilation }, i) => [
    Math.max(0, ...phases[i].map(({ taps, firstWindow }) => (taps - 1) * dilation - firstWindow)),
    Math.max(0, ...phases[i].map(({ cells, firstWindow }) => firstWindow + cells - output)),
  ]);
  const padded = pad(dy, [NONE, ...margins, NONE], scalar(0));
  // A filter that is shorter than its stride would leave a phase without taps.
  const widened = pad(
    filter,
    [...travels.map(({ taps, stride }) => [0, Math.max(0, stride - taps)]), NONE, NONE],
    scalar(0),
  );
  const [inY, inFilter, inX] = [padded.shape, widened.shape, inputShape(geometry)].map(stridesOf);

  const gemms = phases[0].flatMap((vertical) =>
    phases[1].map((horizontal): Gemm => {
      const rows: Axis[] = [[geometry.images, inY[0], 0, inX[0]]];
      const depth: Axis[] = [];
      const starts: [number, number, number] = [0, 0, 0];
      [vertical, horizontal].forEach(({ first, cells, firstTap, taps, firstWindow }, i) => {
        const { stride, dilation } = travels[i];
        rows.push([cells, inY[i + 1], 0, stride * inX[i + 1]]);
        depth.push([taps, -dilation * inY[i + 1], stride * inFilter[i], 0]);
        starts[0] += (firstWindow + margins[i][0]) * inY[i + 1];
        starts[1] += firstTap * inFilter[i];
        starts[2] += first * inX[i + 1];
      });
      depth.push([geometry.outChannels, 1, 1, 0]);
      return { rows, depth, columns: [geometry.inChannels, geometry.outChannels], starts };
    }),
  );
  return product(padded, widened, gemms, inputShape(geometry));
}
