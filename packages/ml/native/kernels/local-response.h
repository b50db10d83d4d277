// Local response normalisation of [rows, channels]:  y = x base^-beta,  base = bias + alpha Σ x² over nearby channels.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

// Gives y, or with `dy` the gradient  dx = dy base^-beta - 2 alpha beta x Σ (dy y / base).
void localResponse(Arguments& args) {
  const Size rows = args.integer(1), channels = args.integer(1), radius = args.integer(0, channels - 1);
  const float bias = args.number(), alpha = args.number(), beta = args.number();
  const Size size = product(rows, channels), margined = channels + 2 * radius + kLanes;
  const float *x = args.floats(size), *dy = args.optionalFloats(size);
  float* out = args.floats(size);

  // One row's terms, between margins of zeros.
  float *squares = args.scratch.floats(2 * margined), *shares = squares + margined;
  clear(squares, 2 * margined);
  const auto nearby = [&](const float* terms) {
    Vec sum{};
    for (Size i = 0; i <= 2 * radius; i++) sum += load(terms + i);
    return sum;
  };
  const auto power = [&](Vec base) INLINED {
    if (beta != 0.75f && beta != 0.5f) return exponential(logarithm(base) * -beta);
    const Vec root = 1 / squareRoot(base);
    return beta == 0.5f ? root : root * squareRoot(root);
  };
  for (Size row = 0; row < size; row += channels) {
    forVectors(channels, [&](Size c, Lanes lanes) {
      const Vec value = lanes.load(x + row + c);
      store(squares + radius + c, value * value);
    });
    forVectors(channels, [&](Size c, Lanes lanes) {
      const Vec base = bias + alpha * nearby(squares + c), scaled = power(base) * lanes.load((dy ? dy : x) + row + c);
      lanes.store(out + row + c, scaled);
      if (dy) lanes.store(shares + radius + c, scaled * lanes.load(x + row + c) / base);
    });
    forVectors(dy ? channels : 0, [&](Size c, Lanes lanes) {
      const Vec shared = 2 * alpha * beta * lanes.load(x + row + c) * nearby(shares + c);
      lanes.store(out + row + c, lanes.load(out + row + c) - shared);
    });
  }
}

}  // namespace
}  // namespace shoal
