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
  // Whatever a tap says, its window lies in the image.
  const auto within = [](Vec cell, Size size) { return cell > 0 ? (cell < float(size - 1) ? cell : splat(size - 1)) : Vec{}; };
  if (pool.down.in > 1 << 24 || pool.across.in > 1 << 24) fail("the image is too large");
  const float tapsAcross = pool.across.taps, perRow = 1 / tapsAcross;

  for (Size image = 0, in = 0; image < pool.images; image++, x += imageSize) {
    forVectors(run, [&](Size at, Lanes lanes) {
      for (Size j = 0; j < pool.across.in; j++) {
        const float* from = x + j * inChannels + at;
        float* to = strips + j * stripSize + at;
        for (Size i = 0; i < height; i++, from += width * inChannels, to += pitch) lanes.store(to, lanes.load(from));
      }
    });
    for (Size first = 0; first < pool.down.out; first += band) {
      Size positions = 0;
      for (Size i = first; i < least(first + band, pool.down.out); i++) {
        for (Size j = 0; j < pool.across.out; j++, in += channels, positions++) {
          const float top = i * pool.down.stride - pool.down.pad, left = j * pool.across.stride - pool.across.pad;
          forVectors(channels, [&](Size c, Lanes lanes) {
            const Vec tap = lanes.load(taps + in + c), down = truncated((tap + 0.5f) * perRow);
            const Ints row = __builtin_convertvector(within(top + down, pool.down.in), Ints);
            const Ints strip = __builtin_convertvector(within(left + tap - down * tapsAcross, pool.across.in), Ints);
            const Vec gradient = by ? gate(lanes.load(dy + in + c), lanes.load(by + in + c)) : lanes.load(dy + in + c);
            *reinterpret_cast<Ints*>(offsets + positions * padded + c) = strip * int(stripSize) + row * int(pitch);
            store(gradients + positions * padded + c, gradient);
            store(biasSums + c, load(biasSums + c) + gradient);
            const Size ahead = in + c + tableSize;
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
