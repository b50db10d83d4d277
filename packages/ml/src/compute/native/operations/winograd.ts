// Winograd's convolution, for 3 × 3 and 5 × 5 filters. A 4 × 4 tile of results takes 36 or 64 multiplications for each
// pair of channels, in place of 144 or 400. native/kernels/winograd.h has the formula and the image transforms.
import { aligned } from '../graph/arena.js';
import { apply, constant, type Instruction, type Operation, scalar, type Value, variable } from '../graph/graph.js';
import { pad, slice, transpose } from './copy.js';
import { filterShape, type Geometry, inputShape, outputShape } from './geometry.js';
import { type Gemm, gemmInstruction, matMul } from './product.js';

const TILE = 4;

/** The finite interpolation points, by the filter's size. */
const POINTS: Record<number, number[]> = { 3: [0, 0.625, -0.625, 1.5, -1.5], 5: [0, 1, -1, 2, -2, 0.5, -0.5] };

/** The transforms of the tiles that are worked on together take about this many floats, to stay in cache. */
const BLOCK_FLOATS = 64 * 1024;

const STAGES = ['readInput', 'writeResult', 'readResultGradient', 'writeInputGradient'] as const;

const sideOf = ({ down }: Geometry): number => down.taps + TILE - 1;
const tilesOf = ({ images, down, across }: Geometry): number =>
  images * Math.ceil(down.output / TILE) * Math.ceil(across.output / TILE);

/** Whether it applies, and takes clearly fewer vector operations than the direct product. */
export function suitsWinograd(geometry: Geometry): boolean {
  const { images, inChannels, outChannels, down, across } = geometry;
  const plain = [down, across].every(({ stride, dilation }) => stride === 1 && dilation === 1);
  if (!plain || down.taps !== across.taps || !POINTS[down.taps]) return false;
  const pairs = inChannels * aligned(outChannels);
  const transforms = 8 * (aligned(inChannels) + aligned(outChannels));
  const cost = sideOf(geometry) ** 2 * (tilesOf(geometry) * (pairs + transforms) + down.taps ** 2 * pairs);
  return cost < 0.7 * images * down.output * across.output * down.taps ** 2 * pairs;
}

/** G ⊗ G, as [points, taps]. Points run down before across, as the image transforms leave them. */
function filterMatrix(taps: number): Float32Array {
  const points = POINTS[taps];
  const powers = Array.from({ length: taps }, (_, power) => power);
  const rows = points.map((p) => {
    const scale = points.reduce((product, q) => (q === p ? product : product * (p - q)), 1);
    return powers.map((power) => p ** power / scale);
  });
  rows.push(powers.map((power) => Number(power === taps - 1)));
  return new Float32Array(rows.length ** 2 * taps ** 2).map((_, i) => {
    const [point, tap] = [Math.floor(i / taps ** 2), i % taps ** 2];
    return rows[point % rows.length][Math.floor(tap / taps)] * rows[Math.floor(point / rows.length)][tap % taps];
  });
}

const matrices: Record<number, Float32Array> = {};

const filterTransform = (taps: number): Value =>
  constant((matrices[taps] ??= filterMatrix(taps))).reshape([-1, taps ** 2]);

/** From [taps, taps, from, to] to [points, from × aligned(to)]. */
function transformFilter(filter: Value): Value {
  const [taps, , , to] = filter.shape;
  const padded = pad(
    filter.reshape([-1, to]),
    [
      [0, 0],
      [0, aligned(to) - to],
    ],
    scalar(0),
  );
  return matMul(filterTransform(taps), padded.reshape([taps ** 2, -1]));
}

/** The transforms of one block of tiles, as [points, tiles, aligned(channels)]. */
class Transformed {
  readonly value: Value;
  readonly width: number;
  readonly pointStride: number;

  constructor(
    private readonly geometry: Geometry,
    readonly channels: number,
  ) {
    this.width = aligned(channels);
    // The extra cache line keeps the points of a tile from all falling into one cache set.
    this.pointStride = blockSize(geometry) * this.width + 16;
    this.value = variable([sideOf(geometry) ** 2, this.pointStride]);
  }

  transform(
    stage: (typeof STAGES)[number],
    image: Value,
    [first, count]: number[],
    bias?: Value,
    relu = false,
  ): Instruction {
    const { down, across } = this.geometry;
    const ofInput = stage === 'readInput' || stage === 'writeInputGradient';
    const shape = (ofInput ? inputShape : outputShape)(this.geometry);
    const grid = [
      Math.ceil(down.output / TILE),
      Math.ceil(across.output / TILE),
      ...(ofInput ? [down.pad, across.pad] : [0, 0]),
    ];
    const layout = [first, count, this.width, this.pointStride];
    return [
      'winograd',
      STAGES.indexOf(stage),
      sideOf(this.geometry),
      ...shape,
      ...grid,
      ...layout,
      image,
      this.value,
      bias,
      Number(relu),
    ];
  }

  /** At each point, `to` = this × the transformed filter. */
  multiply(filter: Value, to: Transformed, tiles: number): Instruction {
    const gemm: Gemm = {
      batch: [[this.value.shape[0], this.pointStride, this.channels * to.width, to.pointStride]],
      rows: [[tiles, this.width, 0, to.width]],
      depth: [[this.channels, 1, to.width, 0]],
      columns: [to.width, 1],
    };
    return gemmInstruction(gemm, [this.value, filter], to.value);
  }

  /** At each point, `sum` = thisᵀ × other, plus the `addend`. */
  correlate(other: Transformed, tiles: number, sum: Value, addend: Value | undefined): Instruction {
    const gemm: Gemm = {
      batch: [[this.value.shape[0], this.pointStride, other.pointStride, this.channels * other.width]],
      rows: [[this.channels, 1, 0, other.width]],
      depth: [[tiles, this.width, other.width, 0]],
      columns: [other.width, 1],
    };
    return gemmInstruction(gemm, [this.value, other.value, undefined, addend], sum);
  }
}

function blockSize(geometry: Geometry): number {
  const perTile = sideOf(geometry) ** 2 * (aligned(geometry.inChannels) + aligned(geometry.outChannels));
  // A filter that is too large for the cache comes from memory once a block, so then the blocks are longer.
  const filter = sideOf(geometry) ** 2 * geometry.inChannels * geometry.outChannels;
  const limit = Math.max(filter > 4 * BLOCK_FLOATS ? 128 : 32, BLOCK_FLOATS / perTile);
  return 8 * Math.ceil(tilesOf(geometry) / Math.ceil(tilesOf(geometry) / limit) / 8);
}

/** The first tile and the number of tiles of each block. */
function blocksOf(geometry: Geometry): number[][] {
  const [tiles, size] = [tilesOf(geometry), blockSize(geometry)];
  return Array.from({ length: Math.ceil(tiles / size) }, (_, i) => [i * size, Math.min(size, tiles - i * size)]);
}

/** Its inputs are `[x, transformed filter, bias?]`. */
export const WINOGRAD: Operation<{ geometry: Geometry; relu: boolean }> = {
  name: 'winograd',
  emit({ geometry, relu }, [x, filter, bias], [y]) {
    const [inputs, results] = [geometry.inChannels, geometry.outChannels].map(
      (size) => new Transformed(geometry, size),
    );
    return blocksOf(geometry).flatMap((block) => [
      inputs.transform('readInput', x!, block),
      inputs.multiply(filter!, results, block[1]),
      results.transform('writeResult', y, block, bias, relu),
    ]);
  },
};

/**
 * Its inputs are `[dy, transformed transposed filter?, x?]`. The filter gives dx as the first output, and x gives the
 * transformed filter's gradient as the last. With both, dy is transformed once.
 */
export const WINOGRAD_GRADIENT: Operation<Geometry> = {
  name: 'winogradGradient',
  emit(geometry, [dy, filter, x], outputs) {
    const [inputs, results] = [geometry.inChannels, geometry.outChannels].map(
      (size) => new Transformed(geometry, size),
    );
    const [dx, dFilter] = [outputs[0], outputs[outputs.length - 1]];
    return blocksOf(geometry).flatMap((block, i) => [
      results.transform('readResultGradient', dy!, block),
      ...(x
        ? [
            inputs.transform('readInput', x, block),
            inputs.correlate(results, block[1], dFilter, i > 0 ? dFilter : undefined),
          ]
        : []),
      ...(filter
        ? [results.multiply(filter, inputs, block[1]), inputs.transform('writeInputGradient', dx, block)]
        : []),
    ]);
  },
};

export function winogradConvolution(x: Value, filter: Value, geometry: Geometry): Value {
  return apply(WINOGRAD, { geometry, relu: false }, [x, transformFilter(filter)], outputShape(geometry))[0];
}

export function winogradInputGradient(dy: Value, filter: Value, geometry: Geometry): Value {
  return apply(
    WINOGRAD_GRADIENT,
    geometry,
    [dy, transformFilter(transpose(filter, [0, 1, 3, 2]))],
    inputShape(geometry),
  )[0];
}

export function winogradFilterGradient(x: Value, dy: Value, geometry: Geometry): Value {
  const shape = filterShape(geometry);
  const padded = shape.with(3, aligned(geometry.outChannels));
  const [sum] = apply(WINOGRAD_GRADIENT, geometry, [dy, undefined, x], [sideOf(geometry) ** 2, padded[2] * padded[3]]);
  return slice(matMul(filterTransform(shape[0]), sum, true).reshape(padded), [0, 0, 0, 0], shape);
}
