// Reductions over the middle axis of [outer, count, inner].
#pragma once
#include "functions.h"

namespace shoal {
namespace {

// Long sums go in blocks of this many terms, which keeps their rounding error small and their data in cache.
constexpr Size kSumBlock = 128;

// Combines term(0) … term(count - 1) in four chains, so that no step waits for the one before.
template <class Term, class Combine>
INLINE Vec fold(Size count, Vec start, Term term, Combine combine) {
  Vec chains[4] = {start, start, start, start};
  Size i = 0;
  for (; i + 4 <= count; i += 4) {
    UNROLL for (int j = 0; j < 4; j++) chains[j] = combine(chains[j], term(i + j));
  }
  for (; i < count; i++) chains[0] = combine(chains[0], term(i));
  return combine(combine(chains[0], chains[1]), combine(chains[2], chains[3]));
}

template <class Term>
INLINE Vec sumOver(Size count, Term term) {
  return fold(count, Vec{}, term, [](Vec a, Vec b) { return a + b; });
}

template <class Combine>
INLINE void reduceWith(const float* in, Size count, Size inner, float* out, float neutral, Combine combine) {
  const Vec start = splat(neutral);
  if (inner == 1) {
    const Size whole = count / kLanes, rest = count % kLanes;
    Vec total = laneNumbers() < int(rest) ? Lanes(rest).load(in + whole * kLanes) : start;
    for (Size first = 0; first < whole; first += kSumBlock) {
      const auto term = [&](Size i) { return load(in + (first + i) * kLanes); };
      total = combine(total, fold(least(kSumBlock, whole - first), start, term, combine));
    }
    Vec result = start;
    for (int i = 0; i < least(count, kLanes); i++) result = combine(result, splat(total[i]));
    *out = result[0];
    return;
  }
  for (Size first = 0; first < count; first += kSumBlock) {
    forVectors(inner, [&](Size at, Lanes lanes) {
      const auto term = [&](Size i) { return lanes.load(in + (first + i) * inner + at); };
      const Vec block = fold(least(kSumBlock, count - first), start, term, combine);
      lanes.store(out + at, first == 0 ? block : combine(lanes.load(out + at), block));
    });
  }
}

// The position of the first greatest value.
void argMax(const float* in, Size count, Size inner, float* out) {
  for (Size at = 0; at < inner; at++) {
    Size best = 0;
    for (Size i = 1; i < count; i++) best = in[i * inner + at] > in[best * inner + at] ? i : best;
    out[at] = best;
  }
}

void reduce(Arguments& args) {
  enum { Sum, Max, Min, ArgMax };
  const Size kind = args.integer(Sum, ArgMax), outer = args.integer(1), count = args.integer(1), inner = args.integer(1);
  const float* in = args.floats(product(outer, count, inner));
  float* out = args.floats(outer * inner);
  for (Size i = 0; i < outer; i++, in += count * inner, out += inner) {
    if (kind == Sum) reduceWith(in, count, inner, out, 0, [](Vec a, Vec b) { return a + b; });
    else if (kind == Max) reduceWith(in, count, inner, out, -kInfinity, [](Vec a, Vec b) { return maximum(a, b); });
    else if (kind == Min) reduceWith(in, count, inner, out, kInfinity, [](Vec a, Vec b) { return minimum(a, b); });
    else argMax(in, count, inner, out);
  }
}

void sumOfSquares(Arguments& args) {
  const Size count = args.integer();
  const float* in = args.floats(count);
  float* out = args.floats(1);
  double total = 0;
  for (Size first = 0; first < count; first += kSumBlock * kLanes) {
    const Size rest = count - first;
    total += sumOfLanes(sumOver(least(kSumBlock, divideUp(rest, kLanes)), [&](Size i) {
      const Vec x = Lanes(rest - i * kLanes).load(in + first + i * kLanes);
      return x * x;
    }));
  }
  *out = total;
}

}  // namespace
}  // namespace shoal
