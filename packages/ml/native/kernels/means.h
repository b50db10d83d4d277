// Averaging models. A slot that has not loaded the addon does the same in strategies/mean.ts, and the results must
// agree to the bit. So subnormal numbers count here, sums have a fixed number of lanes, and each product is of two
// floats in a double, which is exact whether or not it is fused with the addition.
#pragma once
#include "vector.h"

namespace shoal {
namespace {

constexpr int kMeanLanes = 8;
using MeanFloats = float __attribute__((vector_size(4 * kMeanLanes), aligned(4)));
using MeanDoubles = double __attribute__((vector_size(8 * kMeanLanes)));
using MeanBits = int64_t __attribute__((vector_size(8 * kMeanLanes)));
#define MEAN_AT(array, index) (*(MeanFloats*)((array) + (index)))

template <class Work>
INLINE void withSubnormals(Work work) {
#if defined(__x86_64__)
  const unsigned saved = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(saved & ~0x8040u);
  work();
  __builtin_ia32_ldmxcsr(saved);
#elif defined(__aarch64__)
  uint64_t saved;
  asm volatile("mrs %0, fpcr" : "=r"(saved));
  asm volatile("msr fpcr, %0" : : "r"(saved & ~uint64_t{1 << 24}) : "memory");
  work();
  asm volatile("msr fpcr, %0" : : "r"(saved) : "memory");
#else
  work();
#endif
}

// into += (from - into) × share
void blend(Arguments& args) {
  const Size count = args.integer();
  const double share = float(args.number());
  float* into = args.floats(count);
  const float* from = args.floats(count);
  withSubnormals([=]() __attribute__((noinline)) {
    Size i = 0;
    for (; i + kMeanLanes <= count; i += kMeanLanes) {
      const MeanDoubles gap = __builtin_convertvector(MEAN_AT(from, i) - MEAN_AT(into, i), MeanDoubles);
      const MeanDoubles moved = __builtin_convertvector(MEAN_AT(into, i), MeanDoubles) + gap * share;
      MEAN_AT(into, i) = __builtin_convertvector(moved, MeanFloats);
    }
    for (; i < count; i++) into[i] = into[i] + double(from[i] - into[i]) * share;
  });
}

// Sums |a - b| or (a - b)², element i into sums[i % kMeanLanes].
void distance(Arguments& args) {
  const Size count = args.integer();
  const bool squared = args.integer(0, 1);
  const float* a = args.floats(count);
  const float* b = args.floats(count);
  double* sums = args.doubles(kMeanLanes);
  withSubnormals([=]() __attribute__((noinline)) {
    MeanDoubles total{};
    Size i = 0;
    for (; i + kMeanLanes <= count; i += kMeanLanes) {
      const MeanDoubles gap = __builtin_convertvector(MEAN_AT(a, i) - MEAN_AT(b, i), MeanDoubles);
      if (squared) total += gap * gap;
      else total += MeanDoubles(MeanBits(gap) & INT64_MAX);
    }
    __builtin_memcpy(sums, &total, sizeof total);
    for (; i < count; i++) {
      const double gap = a[i] - b[i];
      sums[i % kMeanLanes] += squared ? gap * gap : __builtin_fabs(gap);
    }
  });
}

}  // namespace
}  // namespace shoal
