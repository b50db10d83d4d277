// The logistic loss of a linear model with two classes, in float64. linear/losses.ts has the same in TypeScript.
#pragma once
#include "linear.h"

namespace shoal {
namespace {

using DoubleBits = uint64_t __attribute__((vector_size(sizeof(Doubles))));

// e^x for x <= 0, as 2^n e^r with e^r from Taylor's series. Below the least normal number it stays there.
INLINE Doubles decay(Doubles x) {
  constexpr double rounder = 0x1.8p52, ln2High = 0x1.62e42feep-1, ln2Low = 0x1.a39ef35793c76p-33;
  x = x < -708 ? -708 - Doubles{} : x;
  const Doubles shifted = x * 0x1.71547652b82fep0 + rounder, n = shifted - rounder;
  const Doubles r = x - n * ln2High - n * ln2Low;
  Doubles series = 1 - Doubles{};
  UNROLL for (int term = 13; term > 0; term--) series = 1 + series * (r * (1.0 / term));
  return series * Doubles((DoubleBits(shifted) + 1023) << 52);
}

// Sums the losses of some rows, and replaces each prediction with the slope there. One logarithm serves many rows.
void logisticLosses(Arguments& args) {
  // A product of this many factors, none above 2, cannot overflow.
  constexpr Size kRowsALogarithm = 512;
  const Array visited = args.array(), labels = args.array();
  const int32_t* rows = integersOf(visited);
  if (labels.type != Type::float32) fail("labels must be a Float32Array");
  double* z = args.doubles(visited.size);
  double &result = *args.doubles(1), sum = 0;
  const Doubles zero{}, one = 1 - zero;
  for (Size start = 0; start < visited.size; start += kRowsALogarithm) {
    const Size count = least(kRowsALogarithm, visited.size - start), padded = roundUp(count, kDoubleLanes);
    double signs[kRowsALogarithm], margins[kRowsALogarithm];
    for (Size k = 0; k < count; k++) {
      const Size row = rows[start + k];
      if (row < 0 || row >= labels.size) fail("there is no label %.0f", double(row));
      signs[k] = 2 * int(static_cast<const float*>(labels.data)[row] > 0.5f) - 1;
      margins[k] = signs[k] * z[start + k];
    }
    for (Size k = count; k < padded; k++) signs[k] = 0, margins[k] = kInfinity;

    Doubles shortfalls = zero, factors = one;
    for (Size k = 0; k < padded; k += kDoubleLanes) {
      Doubles& margin = *reinterpret_cast<Doubles*>(margins + k);
      const Doubles small = decay(margin < 0 ? margin : -margin);
      shortfalls -= margin < 0 ? margin : zero;
      factors *= 1 + small;
      margin = -*reinterpret_cast<const Doubles*>(signs + k) * (margin < 0 ? one : small) / (1 + small);
    }
    __builtin_memcpy(z + start, margins, count * sizeof(double));
    double factor = 1;
    UNROLL for (int i = 0; i < kDoubleLanes; i++) sum += shortfalls[i], factor *= factors[i];
    sum += __builtin_log(factor);
  }
  result = sum;
}

}  // namespace
}  // namespace shoal
