// Elementary functions of a vector, to within a few units in the last place. A NaN always comes out as a NaN.
#pragma once
#include "vector.h"

namespace shoal {
namespace {

template <class Function>
INLINE Vec eachLane(Vec a, Vec b, Function function) {
  for (int i = 0; i < kLanes; i++) a[i] = function(a[i], b[i]);
  return a;
}

INLINE Vec magnitude(Vec x) { return Vec(Ints(x) & 0x7fffffff); }
INLINE Vec withSignOf(Vec positive, Vec sign) { return Vec(Bits(positive) | (Bits(sign) & 0x80000000u)); }
INLINE Vec truth(Ints condition) { return condition ? splat(1) : Vec{}; }
INLINE Vec relu(Vec x) { return x < 0 ? Vec{} : x; }
INLINE Vec gate(Vec x, Vec by) { return by > 0 ? x : Vec{}; }
INLINE Vec sign(Vec x) { return x > 0 ? splat(1) : x < 0 ? splat(-1) : x; }
INLINE Vec clamp(Vec x, Vec low, Vec high) { return x < low ? low : x > high ? high : x; }
INLINE Vec maximum(Vec a, Vec b) { return a != a ? a : a > b ? a : b; }
INLINE Vec minimum(Vec a, Vec b) { return a != a ? a : a < b ? a : b; }

// The greatest of a pooling window's values so far, and the tap that first held it.
struct Greatest {
  Vec value, tap;

  INLINE void meet(Vec next, float nextTap) {
    tap = next > value ? splat(nextTap) : tap;
    value = next > value ? next : value;
    value = next != next ? next : value;
  }
};

INLINE Vec squareRoot(Vec x) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_ps(0xffff, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
  return __builtin_ia32_sqrtps(x);
#else
  return eachLane(x, x, [](float value, float) { return __builtin_sqrtf(value); });
#endif
}

// Floats of magnitude 2^23 and more are whole already.
INLINE Vec truncated(Vec x) { return magnitude(x) < 0x1p23f ? toFloats(__builtin_convertvector(x, Ints)) : x; }
INLINE Vec floored(Vec x) { return truncated(x) - truth(truncated(x) > x); }

// e^r - 1 for |r| <= ln(2) / 2, by Taylor's series.
INLINE Vec expm1Near0(Vec r) {
  return r + r * r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f + r * (1 / 5040.f))))));
}

// ln 2 in two parts, the first of which times any exponent is exact.
constexpr float kLn2High = 0.693359375f, kLn2Low = -2.12194440e-4f;

// e^x = 2^n e^r, with 2^n in two factors so that both ends of the range overflow as they should.
INLINE Vec exponential(Vec x) {
  constexpr float rounder = 0x1.8p23f;
  x = clamp(x, splat(-104), splat(89));
  const Vec shifted = x * 1.44269504f + rounder;
  const Vec n = shifted - rounder;
  const Ints whole = Ints(Bits(shifted) - Bits(splat(rounder))), half = whole >> 1;
  const Vec near1 = 1 + expm1Near0(x - n * kLn2High - n * kLn2Low);
  return near1 * Vec(Bits(half + 127) << 23) * Vec(Bits(whole - half + 127) << 23);
}

INLINE Vec expm1(Vec x) { return magnitude(x) < 0.34f ? expm1Near0(x) : exponential(x) - 1; }

// ln x = n ln 2 + 2 atanh((m - 1) / (m + 1)), with m between 1/√2 and √2.
INLINE Vec logarithm(Vec x) {
  const Ints exponent = Ints(Bits(x) - 0x3f3504f3u) >> 23;
  const Vec m = Vec(Bits(x) - (Bits(exponent) << 23)), n = toFloats(exponent);
  const Vec s = (m - 1) / (m + 1), q = s * s;
  const Vec y = n * kLn2High + (n * kLn2Low + 2 * (s + s * q * (1 / 3.f + q * (1 / 5.f + q * (1 / 7.f + q * (1 / 9.f))))));
  return x > 0 ? (x < kInfinity ? y : x) : x == 0 ? splat(-kInfinity) : splat(__builtin_nanf(""));
}

// The quotient cancels the rounding error of 1 + x.
INLINE Vec log1p(Vec x) {
  const Vec sum = 1 + x;
  return sum == 1 ? x : sum == kInfinity ? x : logarithm(sum) * (x / (sum - 1));
}

INLINE Vec sigmoid(Vec x) { return 1 / (1 + exponential(-x)); }
INLINE Vec softplus(Vec x) { return relu(x) + log1p(exponential(-magnitude(x))); }

INLINE Vec hyperbolicTangent(Vec x) {
  const Vec e = expm1(-2 * magnitude(x));
  return withSignOf(magnitude(e / (e + 2)), x);
}

// Abramowitz and Stegun's formula 7.1.26, whose error is absolute.
INLINE Vec errorFunction(Vec x) {
  const Vec t = 1 / (1 + 0.3275911f * magnitude(x));
  const Vec series = t * (0.254829592f + t * (-0.284496736f + t * (1.421413741f + t * (-1.453152027f + t * 1.061405429f))));
  return withSignOf(magnitude(1 - series * exponential(-x * x)), x);
}

}  // namespace
}  // namespace shoal
