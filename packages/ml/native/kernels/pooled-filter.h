// The filter gradient of a convolution whose result goes to a max-pool. Only the winner of each pooling window has a
// gradient, so a dense product would multiply mostly zeros. This kernel visits the winners alone:
//
//   dFilter[cell, o] = sum over pooled positions p of dy[p, o] * x[the convolution's window at winner(p, o) + cell]
//
// Each channel has its own winners, so vectors run along the cells, and the image is first laid out in strips in which
// every window is contiguous.
#pragma once
#include "window.h"

namespace shoal {
namespace {

constexpr int kWinnerChannels = 4, kWinnerVectors = kLanes == 16 ? 5 : 3;

// Some pooled positions, each with `channels` offsets of winning windows and as many gradients.
struct Winners {
  const int32_t* offsets;
  const float* gradients;
  Size positions, channels;
};

// Adds to the sums of kWinnerChannels channels, from `channel` on, at `Vectors` vectors of the window.
template <int Vectors>
void addWinners(const Winners& winners, Size channel, const float* strips, float* sums, Size sumStride) {
  Vec total[kWinnerChannels][Vectors];
  UNROLL for (int i = 0; i < kWinnerChannels; i++) {
    UNROLL for (int v = 0; v < Vectors; v++) total[i][v] = Vec{};
  }
  for (Size at = channel, end = winners.positions * winners.channels; at < end; at += winners.channels) {
    UNROLL for (int i = 0; i < kWinnerChannels; i++) {
      const float* window = strips + winners.offsets[at + i];
      const Vec gradient = splat(winners.gradients[at + i]);
      UNROLL for (int v = 0; v < Vectors; v++) total[i][v] += gradient * load(window + v * kLanes);
    }
  }
  UNROLL for (int i = 0; i < kWinnerChannels; i++) {
    float* to = sums + (channel + i) * sumStride;
    UNROLL for (int v = 0; v < Vectors; v++) store(to + v * kLanes, load(to + v * kLanes) + total[i][v]);
  }
}

// `x` is padded, and the convolution's stride and dilation are 1. With `by`, dy is gated by it first. The result is
// the filter's gradient, [rows, columns × inChannels, channels], and the bias's.
void pooledFilterGrad(Arguments& args) {
  const Sliding pool(args);
  const Size rows = args.integer(1, 4096), columns = args.integer(1, 4096), inChannels = args.integer(1);
  const Size height = pool.down.in + rows - 1, width = pool.across.in + columns - 1, run = product(columns, inChannels);
  const Size imageSize = product(height, width, inChannels), channels = pool.channels;
  const float* x = args.floats(product(pool.images, imageSize));
  const float *dy = args.floats(pool.outSize), *taps = args.floats(pool.outSize), *by = args.optionalFloats(pool.outSize);
  float *dFilter = args.floats(product(rows, run, channels)), *dBias = args.floats(channels);
  if (pool.down.dilation != 1 || pool.across.dilation != 1) fail("the pooling must not be dilated");
  product(pool.down.out, pool.down.stride), product(pool.across.out, pool.across.stride);

  // Strip j holds, for each row of the image, the `run` values from column j on. Aligned loads are twice as fast.
  const Size pitch = 4 * roundUp(run, kLanes) <= 5 * run ? roundUp(run, kLanes) : run;
  const Size stripSize = product(height, pitch), stripsSize = roundUp(product(pool.across.in, stripSize), 16) + 16;
  const Size vectors = divideUp(rows * pitch, kLanes), sumStride = vectors * kLanes, padded = roundUp(channels, kLanes);
  const Size band = least(pool.down.out, divideUp(32, pool.across.out)), tableSize = product(band, pool.across.out, padded);
  const Size sumsSize = product(padded, sumStride + 1);
  float* strips = args.scratch.floats(stripsSize + sumsSize + 2 * tableSize);
  float *sums = strips + stripsSize, *biasSums = sums + padded * sumStride, *gradients = sums + sumsSize;
  auto* offsets = reinterpret_cast<int32_t*>(gradients + tableSize);
  clear(strips, stripsSize + sumsSize);

  constexpr decltype(&addWinners<1>) adders[] = {addWinners<1>, addWinners<2>, addWinners<3>,
                                                 addWinners<kWinnerVectors - 1>, addWinners<kWinnerVectors>};
  // Offsets are unsigned and clamped, so that whatever a tap says, its window lies in the strips.
  const Bits lastOffset = Bits{} + uint32_t((pool.across.in - 1) * stripSize + (pool.down.in - 1) * pitch);
  const uint32_t tapStep = stripSize, tapRowStep = pitch - pool.across.taps * stripSize;
  const float perRow = 1.f / pool.across.taps;
  const Lanes restOfRun(run % kLanes), restOfChannels(channels % kLanes);

  for (Size image = 0, in = 0; image < pool.images; image++, x += imageSize) {
    for (Size j = 0; j < pool.across.in; j++) {
      const float* from = x + j * inChannels;
      float* to = strips + j * stripSize;
      for (Size i = 0; i < height; i++, from += width * inChannels, to += pitch) {
        // What spills over is overwritten by the next row.
        forWholeVectorsAndRest(run, restOfRun, [&](Size at, Lanes lanes) INLINED { store(to + at, lanes.load(from + at)); });
      }
    }
    for (Size at = 0; at < imageSize; at += 16) prefetchToL2(x, imageSize + at);
    for (Size first = 0; first < pool.down.out; first += band) {
      Size positions = 0;
      for (Size i = first; i < least(first + band, pool.down.out); i++) {
        for (Size j = 0; j < pool.across.out; j++, in += channels, positions++) {
          const Size top = i * pool.down.stride - pool.down.pad, left = j * pool.across.stride - pool.across.pad;
          const uint32_t corner = left * stripSize + top * pitch;
          forWholeVectorsAndRest(channels, restOfChannels, [&](Size c, Lanes lanes) INLINED {
            const Vec tap = lanes.load(taps + in + c);
            const Bits offset = corner + Bits(__builtin_convertvector(tap, Ints)) * tapStep +
                                Bits(__builtin_convertvector((tap + 0.5f) * perRow, Ints)) * tapRowStep;
            const Vec gradient = by ? gate(lanes.load(dy + in + c), lanes.load(by + in + c)) : lanes.load(dy + in + c);
            *reinterpret_cast<Bits*>(offsets + positions * padded + c) = offset < lastOffset ? offset : lastOffset;
            store(gradients + positions * padded + c, gradient);
            store(biasSums + c, load(biasSums + c) + gradient);
            const Size ahead = in + c + 2 * tableSize;
            prefetchToL2(taps, ahead), prefetchToL2(dy, ahead), prefetchToL2(by ? by : dy, ahead);
          });
        }
      }
      const Winners winners{offsets, gradients, positions, padded};
      for (Size v = 0; v < vectors; v += kWinnerVectors) {
        const auto add = adders[least(kWinnerVectors, vectors - v) - 1];
        for (Size c = 0; c < channels; c += kWinnerChannels) add(winners, c, strips + v * kLanes, sums + v * kLanes, sumStride);
      }
    }
  }
  for (Size c = 0; c < channels; c++) {
    dBias[c] = biasSums[c];
    for (Size i = 0; i < rows; i++) {
      for (Size at = 0; at < run; at++) dFilter[(i * run + at) * channels + c] = sums[c * sumStride + i * pitch + at];
    }
  }
}

}  // namespace
}  // namespace shoal
