// Kernels that slide a window over [images, height, width, channels] and keep the channels apart: pooling and
// depthwise convolution. Cells outside the image take no part.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

// One direction of a window's travel.
struct Travel {
  Size in, out, taps, stride, dilation, pad;

  explicit Travel(Arguments& args)
      : in(args.integer(1)), out(args.integer(1)), taps(args.integer(1, 4096)), stride(args.integer(1)),
        dilation(args.integer(1)), pad(args.integer()) {}

  // The taps of the window at `position` that lie in the image, and the cell of the first of them.
  struct Span {
    Size first, count, cell;
  };

  INLINE Span at(Size position) const {
    const Size start = position * stride - pad;
    if (start >= 0 && start + (taps - 1) * dilation < in) return {0, taps, start};
    const Size first = start < 0 ? divideUp(-start, dilation) : 0;
    const Size count = least(taps, divideUp(in - start, dilation)) - first;
    return count > 0 ? Span{first, count, start + first * dilation} : Span{0, 0, 0};
  }

  // Whether each cell is in exactly one window.
  bool tiles() const { return taps == stride && dilation == 1 && out * stride - pad >= in; }
};

// One window on one vector of channels. With a `Side`, it is a whole square of that many cells each way.
template <int Side>
struct Window {
  Size in, out, channel;
  Size rows, columns, firstTap;
  Size rowStep, columnStep, tapsAcross;

  INLINE float share() const { return Side ? 1.f / (Side * Side) : 1.f / most(1, rows * columns); }

  // Calls body(offset in the image, tap number) for each cell.
  template <class Body>
  INLINE void forCells(Body body) const {
    if constexpr (Side > 0) {
      UNROLL for (int tap = 0; tap < Side * Side; tap++) body(in + tap / Side * rowStep + tap % Side * columnStep, tap);
    } else {
      for (Size i = 0; i < rows; i++) {
        for (Size j = 0; j < columns; j++) body(in + i * rowStep + j * columnStep, firstTap + i * tapsAcross + j);
      }
    }
  }
};

struct Sliding {
  Size images, channels;
  Travel down, across;
  Size imageSize, inSize, outSize;

  explicit Sliding(Arguments& args)
      : images(args.integer(1)), channels(args.integer(1)), down(args), across(args),
        imageSize(product(down.in, across.in, channels)), inSize(product(images, imageSize)),
        outSize(product(images, down.out, across.out, channels)) {
    product(down.dilation, down.taps, across.in, channels);
    product(across.dilation, across.taps, channels);
  }

  // Calls body(window, lanes) for each result of one image. Whole windows of `Side` × `Side` take a path of their own.
  template <int Side, class Body>
  __attribute__((noinline)) void slide(Size image, const Body body) const {
    const Sliding self = *this;
    const Size rowStep = down.dilation * across.in * channels, columnStep = across.dilation * channels;
    const Size lastWhole = across.in - (Side - 1) * across.dilation - 1;
    const Lanes rest(channels % kLanes);
    Size out = image * down.out * across.out * channels;
    for (Size y = 0; y < self.down.out; y++) {
      const auto rows = self.down.at(y);
      const Size row = image * self.imageSize + rows.cell * self.across.in * self.channels;
      for (Size x = 0, cell = -self.across.pad; x < self.across.out; x++, cell += self.across.stride, out += self.channels) {
        if (Side > 0 && rows.count == Side && cell >= 0 && cell <= lastWhole) {
          forWholeVectorsAndRest(self.channels, rest, [&](Size c, Lanes lanes) INLINED {
            body(Window<Side>{row + cell * self.channels + c, out + c, c, Side, Side, 0, rowStep, columnStep, Side}, lanes);
          });
          continue;
        }
        const auto columns = self.across.at(x);
        const Size in = row + columns.cell * self.channels, firstTap = rows.first * self.across.taps + columns.first;
        forVectors(self.channels, [&](Size c, Lanes lanes) INLINED {
          body(Window<0>{in + c, out + c, c, rows.count, columns.count, firstTap, rowStep, columnStep, self.across.taps}, lanes);
        });
      }
    }
  }

  template <class Body>
  INLINE void forWindows(Size image, Body body) const {
    down.taps == 2 && across.taps == 2 ? slide<2>(image, body)
    : down.taps == 3 && across.taps == 3 ? slide<3>(image, body)
                                         : slide<0>(image, body);
  }
};

// The average of each window, or its greatest value and, if asked, the tap that first held it. A ReLU may follow.
void pool(Arguments& args) {
  const Sliding sliding(args);
  const bool averages = args.flag();
  const Vec floor = splat(args.flag() ? 0 : -kInfinity);
  const float* x = args.floats(sliding.inSize);
  float *y = args.floats(sliding.outSize), *winners = args.optionalFloats(sliding.outSize);
  const auto average = [=](const auto& window, Lanes lanes) INLINED {
    Vec sum{};
    window.forCells([&](Size at, Size) INLINED { sum += lanes.load(x + at); });
    sum *= window.share();
    lanes.store(y + window.out, sum < floor ? floor : sum);
  };
  const auto greatest = [=](const auto& window, Lanes lanes) INLINED {
    Greatest best{splat(-kInfinity), splat(window.firstTap)};
    window.forCells([&](Size at, Size tap) INLINED { best.meet(lanes.load(x + at), tap); });
    lanes.store(y + window.out, best.value < floor ? floor : best.value);
    if (winners) lanes.store(winners + window.out, best.tap);
  };
  for (Size image = 0; image < sliding.images; image++) {
    averages ? sliding.forWindows(image, average) : sliding.forWindows(image, greatest);
  }
}

// Without `winners`, the gradient of an average. With `by`, dx is then gated by it, an image at a time.
void poolGrad(Arguments& args) {
  const Sliding sliding(args);
  const float *dy = args.floats(sliding.outSize), *winners = args.optionalFloats(sliding.outSize);
  const float* by = args.optionalFloats(sliding.inSize);
  float* dx = args.floats(sliding.inSize);
  const bool once = sliding.down.tiles() && sliding.across.tiles();
  const auto spread = [=](const auto& window, Lanes lanes) INLINED {
    const Vec gradient = lanes.load(dy + window.out), share = winners ? Vec{} : gradient * window.share();
    const Vec winner = winners ? lanes.load(winners + window.out) : splat(-1);
    window.forCells([&](Size at, Size tap) INLINED {
      const Vec value = winner == float(tap) ? gradient : share;
      lanes.store(dx + at, once ? value : lanes.load(dx + at) + value);
    });
  };
  for (Size image = 0, start = 0; image < sliding.images; image++, start += sliding.imageSize) {
    if (!once) clear(dx + start, sliding.imageSize);
    sliding.forWindows(image, spread);
    forVectors(by ? sliding.imageSize : 0, [&](Size at, Lanes lanes) {
      lanes.store(dx + start + at, gate(lanes.load(dx + start + at), lanes.load(by + start + at)));
    });
  }
}

// Computes one of x, the filter [taps, channels] and y from the other two: y itself, or the gradient of either.
void depthwise(Arguments& args) {
  enum { Forward, InputGradient, FilterGradient };
  const Size result = args.integer(Forward, FilterGradient);
  const Sliding sliding(args);
  const Size channels = sliding.channels, filterSize = product(sliding.down.taps, sliding.across.taps, channels);
  float *x = args.floats(sliding.inSize), *filter = args.floats(filterSize), *y = args.floats(sliding.outSize);
  if (result == FilterGradient) clear(filter, filterSize);
  const auto body = [=](const auto& window, Lanes lanes) INLINED {
    float* taps = filter + window.channel;
    if (result == Forward) {
      Vec sum{};
      window.forCells([&](Size at, Size tap) INLINED { sum += lanes.load(x + at) * lanes.load(taps + tap * channels); });
      lanes.store(y + window.out, sum);
      return;
    }
    const Vec dy = lanes.load(y + window.out);
    window.forCells([&](Size at, Size tap) INLINED {
      float *cell = x + at, *weight = taps + tap * channels, *to = result == InputGradient ? cell : weight;
      lanes.store(to, lanes.load(to) + dy * lanes.load(result == InputGradient ? weight : cell));
    });
  };
  for (Size image = 0; image < sliding.images; image++) {
    if (result == InputGradient) clear(x + image * sliding.imageSize, sliding.imageSize);
    sliding.down.taps == 3 && sliding.across.taps == 3 ? sliding.slide<3>(image, body) : sliding.slide<0>(image, body);
  }
}

}  // namespace
}  // namespace shoal
