// Batch normalisation of [rows, channels].
#pragma once
#include "reduce.h"

namespace shoal {
namespace {

// Calls body(first, count, channel, lanes) for blocks of rows that fit the first-level cache, a vector of channels at
// a time, so that what belongs to the channels stays in registers.
template <class Body>
INLINE void forChannelBlocks(Size rows, Size channels, Body body) {
  const Size block = most(16, least(kSumBlock, 4096 / channels));
  for (Size first = 0; first < rows; first += block) {
    for (Size c = 0; c < channels; c += kLanes) body(first, least(block, rows - first), c, Lanes(channels - c));
  }
}

// Each channel's mean and biased variance, in one pass over memory: blocks are merged by Chan's formula.
void moments(Arguments& args) {
  const Size rows = args.integer(1), channels = args.integer(1);
  const float* x = args.floats(product(rows, channels));
  float* mean = args.floats(channels);
  float* variance = args.floats(channels);
  clear(mean, channels);
  clear(variance, channels);
  forChannelBlocks(rows, channels, [&](Size first, Size count, Size c, Lanes lanes) {
    const auto value = [&](Size i) { return lanes.load(x + (first + i) * channels + c); };
    const Vec centre = sumOver(count, value) / float(count);
    const Vec squares = sumOver(count, [&](Size i) { return (value(i) - centre) * (value(i) - centre); });
    const Vec shift = centre - lanes.load(mean + c);
    const float share = float(count) / float(first + count);
    lanes.store(mean + c, lanes.load(mean + c) + shift * share);
    lanes.store(variance + c, lanes.load(variance + c) + (squares + shift * shift * (share * first)) / float(rows));
  });
}

// y = (x - mean) scale + shift, with an optional ReLU.
void batchNorm(Arguments& args) {
  const Size rows = args.integer(1), channels = args.integer(1);
  const bool rectifies = args.flag();
  const float* x = args.floats(product(rows, channels));
  const float *means = args.floats(channels), *scales = args.floats(channels), *shifts = args.floats(channels);
  float* y = args.floats(rows * channels);
  const Vec floor = splat(rectifies ? 0 : -kInfinity);
  forChannelBlocks(rows, channels, [&](Size first, Size count, Size c, Lanes lanes) {
    const Vec mean = lanes.load(means + c), scale = lanes.load(scales + c), shift = lanes.load(shifts + c);
    for (Size at = first * channels + c; count > 0; count--, at += channels) {
      const Vec value = (lanes.load(x + at) - mean) * scale + shift;
      lanes.store(y + at, value < floor ? floor : value);
    }
  });
}

// With n = (x - mean) precision:  dBeta = Σ dy,  dGamma = Σ dy n,  dx = gamma precision (dy - (dBeta + n dGamma) / rows).
void batchNormGrad(Arguments& args) {
  const Size rows = args.integer(1), channels = args.integer(1), size = product(rows, channels);
  const float *dy = args.floats(size), *x = args.floats(size);
  const float *gamma = args.floats(channels), *means = args.floats(channels), *precisions = args.floats(channels);
  float *dx = args.floats(size), *dGamma = args.floats(channels), *dBeta = args.floats(channels);
  clear(dGamma, channels);
  clear(dBeta, channels);
  forChannelBlocks(rows, channels, [&](Size first, Size count, Size c, Lanes lanes) {
    const Vec mean = lanes.load(means + c);
    const auto at = [&](const float* from, Size i) { return lanes.load(from + (first + i) * channels + c); };
    const Vec weighted = sumOver(count, [&](Size i) { return at(dy, i) * (at(x, i) - mean); });
    lanes.store(dGamma + c, lanes.load(dGamma + c) + weighted * lanes.load(precisions + c));
    lanes.store(dBeta + c, lanes.load(dBeta + c) + sumOver(count, [&](Size i) { return at(dy, i); }));
  });
  forChannelBlocks(rows, channels, [&](Size first, Size count, Size c, Lanes lanes) {
    const Vec mean = lanes.load(means + c), precision = lanes.load(precisions + c);
    const Vec scale = lanes.load(gamma + c) * precision, level = lanes.load(dBeta + c) / float(rows);
    const Vec slope = lanes.load(dGamma + c) * precision / float(rows);
    for (Size at = first * channels + c; count > 0; count--, at += channels) {
      lanes.store(dx + at, scale * (lanes.load(dy + at) - level - (lanes.load(x + at) - mean) * slope));
    }
  });
}

}  // namespace
}  // namespace shoal
