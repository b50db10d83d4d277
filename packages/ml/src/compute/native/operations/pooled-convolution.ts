// A convolution and the pooling after it as one operation, so that the large image between them is never stored.
import { apply, type Operation, Part, sizeOf, type Value, variable } from '../graph/graph.js';
import { filterShape, type Geometry, inputShape } from './geometry.js';
import { gemmInstruction, type Product } from './product.js';
import { encodeSliding, POOL, type Pooling } from './window.js';

/** The images that are convolved and pooled together take about this many floats, to stay in cache. */
const BLOCK_FLOATS = 24 * 1024;

/** Its inputs are those of the product, `[padded x, filter, bias?]`, and its outputs those of the pooling. */
export const POOLED_CONVOLUTION: Operation<{ product: Product; pooling: Pooling }> = {
  name: 'pooledConvolution',
  emit({ product, pooling }, [x, ...others], outputs) {
    const [gemm] = product.gemms;
    const [images, ...image] = inputShape(pooling.geometry);
    const block = Math.min(images, Math.max(1, Math.floor(BLOCK_FLOATS / sizeOf(image))));
    const between = variable([block, ...image]);
    return Array.from({ length: Math.ceil(images / block) }, (_, i) => {
      const count = Math.min(block, images - i * block);
      const part = (value: Value): Value => new Part(value, i * block, count);
      const rows = gemm.rows.with(0, [count, ...gemm.rows[0].slice(1)]);
      const geometry = { ...pooling.geometry, images: count };
      return [
        gemmInstruction({ ...gemm, rows }, [part(x!), ...others], between, product.relu),
        ...POOL.emit({ ...pooling, geometry }, [between], outputs.map(part)),
      ];
    }).flat();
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
