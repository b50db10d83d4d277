// A convolution and the pooling after it as one operation, so that the large image between them is never stored.
import { type Axis, stridesOf } from '../graph/axes.js';
import { apply, type Operation, Part, sizeOf, type Value, variable } from '../graph/graph.js';
import { filterShape, type Geometry, inputShape, outputShape } from './geometry.js';
import { forImages, type Gemm, gemmInstruction, imageBlocks, type Product } from './product.js';
import { encodeSliding, POOL, type Pooling } from './window.js';

/** The images that are convolved and pooled together take about this many floats, to stay in cache. */
const BLOCK_FLOATS = 24 * 1024;

/** The greatest depth that gemm.h sums without storing. */
const REGISTER_DEPTH = 256;

/** The product with its rows in the order of the pooling's windows, if the kernel can pool them in its registers. */
function inWindowOrder(gemm: Gemm, { kind, geometry }: Pooling): Gemm | undefined {
  const { down, across } = geometry;
  const halves = [down, across].every(
    ({ input, output, taps, stride, pad }) => taps === 2 && stride === 2 && pad === 0 && 2 * output <= input,
  );
  if (kind !== 'max' || !halves || sizeOf(gemm.depth.map(([count]) => count)) > REGISTER_DEPTH) return undefined;
  const [image, row, column] = gemm.rows.map(([, stride]) => stride);
  const pooled = stridesOf(outputShape(geometry));
  const rows: Axis[] = [
    [down.output, 2 * row, 0, pooled[1]],
    [across.output, 2 * column, 0, pooled[2]],
    [2, row, 0, 0],
    [2, column, 0, 0],
  ];
  return { ...gemm, batch: [[geometry.images, image, 0, pooled[0]]], rows };
}

/** Its inputs are those of the product, `[padded x, filter, bias?]`, and its outputs those of the pooling. */
export const POOLED_CONVOLUTION: Operation<{ product: Product; pooling: Pooling }> = {
  name: 'pooledConvolution',
  emit(
    {
      product: {
        gemms: [gemm],
        relu,
      },
      pooling,
    },
    [x, ...others],
    outputs,
  ) {
    const ordered = inWindowOrder(gemm, pooling);
    if (ordered)
      return [gemmInstruction(ordered, [x, ...others], outputs[0], relu || pooling.relu, { winners: outputs[1] })];

    const shape = inputShape(pooling.geometry);
    const blocks = imageBlocks(shape, BLOCK_FLOATS);
    const between = variable(shape.with(0, blocks[0][1]));
    return blocks.flatMap(([first, images]) => {
      const part = (value: Value): Value => new Part(value, first, images);
      return [
        gemmInstruction(forImages(gemm, 0, images), [part(x!), ...others], between, relu),
        ...POOL.emit({ ...pooling, geometry: { ...pooling.geometry, images } }, [between], outputs.map(part)),
      ];
    });
  },
};

/** Its inputs are `[padded x, pooled dy, winners, gate?]`, and its outputs the gradients of the filter and the bias. */
export const POOLED_FILTER_GRADIENT: Operation<{ convolution: Geometry; pooling: Geometry }> = {
  name: 'pooledFilterGradient',
  emit: ({ convolution, pooling }, [x, dy, winners, gate], outputs) => [
    [
      'pooledFilterGrad',
      ...encodeSliding(pooling),
      ...filterShape(convolution).slice(0, 3),
      x,
      dy,
      winners,
      gate,
      ...outputs,
    ],
  ],
};

/** Whether the kernel covers this pair, and the pooling leaves few enough winners for it to beat the dense product. */
export function suitsPooledGradient(convolution: Geometry, pooling: Geometry): boolean {
  const plain = [convolution.down, convolution.across].every(({ stride, dilation }) => stride === 1 && dilation === 1);
  return plain && pooling.down.stride * pooling.across.stride >= 4 && sizeOf(filterShape(convolution).slice(0, 3)) >= 9;
}

export function pooledFilterGradient(
  inputs: readonly (Value | undefined)[],
  convolution: Geometry,
  pooling: Geometry,
): Value[] {
  return apply(POOLED_FILTER_GRADIENT, { convolution, pooling }, inputs, filterShape(convolution), [
    convolution.outChannels,
  ]);
}
