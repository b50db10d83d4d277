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

// One window on one vector of channels.
struct Window {
  Size in, out, channel;
  Size rows, columns, firstTap;
  Size rowStep, columnStep, tapsAcross;

  // Calls body(offset in the image, tap number) for each cell.
  template <class Body>
  INLINE void forCells(Body body) const {
    for (Size i = 0; i < rows; i++) {
      for (Size j = 0; j < columns; j++) body(in + i * rowStep + j * columnStep, firstTap + i * tapsAcross + j);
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

  // Calls body(window, lanes) for each result. `zeroed`, if given, is laid out as the input and cleared on the way.
  template <class Body>
  INLINE void forWindows(float* zeroed, Body body) const {
    const Sliding self = *this;
    Window window{};
    window.rowStep = down.dilation * across.in * channels;
    window.columnStep = across.dilation * channels;
    window.tapsAcross = across.taps;
    for (Size image = 0, out = 0; image < self.images; image++) {
      if (zeroed) clear(zeroed + image * self.imageSize, self.imageSize);
      for (Size y = 0; y < self.down.out; y++) {
        const auto rows = self.down.at(y);
        for (Size x = 0; x < self.across.out; x++, out += self.channels) {
          const auto columns = self.across.at(x);
          const Size in = image * self.imageSize + (rows.cell * self.across.in + columns.cell) * self.channels;
          window.rows = rows.count, window.columns = columns.count;
          window.firstTap = rows.first * self.across.taps + columns.first;
          for (Size c = 0; c < self.channels; c += kLanes) {
            window.in = in + c, window.out = out + c, window.channel = c;
            body(window, Lanes(self.channels - c));
          }
        }
      }
    }
  }
};

// With `winners`, the greatest value of each window and the tap that first held it. Without, the average.
void pool(Arguments& args) {
  const Sliding sliding(args);
  const float* x = args.floats(sliding.inSize);
  float *y = args.floats(sliding.outSize), *winners = args.optionalFloats(sliding.outSize);
  if (winners) {
    sliding.forWindows(nullptr, [=](const Window& window, Lanes lanes) {
      Vec best = splat(-kInfinity);
      Ints winner = Ints{} + int(window.firstTap);
      window.forCells([&](Size at, Size tap) {
        const Vec value = lanes.load(x + at);
        const Ints wins = (value > best) | (value != value);
        best = wins ? value : best;
        winner = wins ? Ints{} + int(tap) : winner;
      });
      lanes.store(y + window.out, best);
      lanes.store(winners + window.out, toFloats(winner));
    });
  } else {
    sliding.forWindows(nullptr, [=](const Window& window, Lanes lanes) {
      Vec sum{};
      window.forCells([&](Size at, Size) { sum += lanes.load(x + at); });
      lanes.store(y + window.out, sum * (1.f / most(1, window.rows * window.columns)));
    });
  }
}

void poolGrad(Arguments& args) {
  const Sliding sliding(args);
  const float *dy = args.floats(sliding.outSize), *winners = args.optionalFloats(sliding.outSize);
  float* dx = args.floats(sliding.inSize);
  const bool once = sliding.down.tiles() && sliding.across.tiles();
  sliding.forWindows(once ? nullptr : dx, [=](const Window& window, Lanes lanes) {
    const auto put = [&](Size at, Vec value) { lanes.store(dx + at, once ? value : lanes.load(dx + at) + value); };
    const Vec gradient = lanes.load(dy + window.out);
    if (winners) {
      const Ints winner = __builtin_convertvector(lanes.load(winners + window.out), Ints);
      window.forCells([&](Size at, Size tap) { put(at, winner == int(tap) ? gradient : Vec{}); });
    } else {
      const Vec share = gradient * (1.f / most(1, window.rows * window.columns));
      window.forCells([&](Size at, Size) { put(at, share); });
    }
  });
}

// Computes one of x, the filter [taps, channels] and y from the other two: y itself, or the gradient of either.
void depthwise(Arguments& args) {
  enum { Forward, InputGradient, FilterGradient };
  const Size result = args.integer(Forward, FilterGradient);
  const Sliding sliding(args);
  const Size channels = sliding.channels, filterSize = product(sliding.down.taps, sliding.across.taps, channels);
  float *x = args.floats(sliding.inSize), *filter = args.floats(filterSize), *y = args.floats(sliding.outSize);
  if (result == FilterGradient) clear(filter, filterSize);
  sliding.forWindows(result == InputGradient ? x : nullptr, [=](const Window& window, Lanes lanes) {
    float* taps = filter + window.channel;
    if (result == Forward) {
      Vec sum{};
      window.forCells([&](Size at, Size tap) { sum += lanes.load(x + at) * lanes.load(taps + tap * channels); });
      lanes.store(y + window.out, sum);
      return;
    }
    const Vec dy = lanes.load(y + window.out);
    const auto add = [&](float* to, const float* factor) { lanes.store(to, lanes.load(to) + dy * lanes.load(factor)); };
    if (result == InputGradient) window.forCells([&](Size at, Size tap) { add(x + at, taps + tap * channels); });
    else window.forCells([&](Size at, Size tap) { add(taps + tap * channels, x + at); });
  });
}

}  // namespace
}  // namespace shoal
