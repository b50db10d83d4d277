// The widest vector of the instruction set that is being compiled, and the few operations that differ between sets.
#pragma once
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "../instruction.h"

#define INLINE inline __attribute__((always_inline))
#define INLINED __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

namespace shoal {
namespace {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#define ZIP_LOW 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23
#define ZIP_HIGH 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#define ZIP_LOW 0, 8, 1, 9, 2, 10, 3, 11
#define ZIP_HIGH 4, 12, 5, 13, 6, 14, 7, 15
#else
constexpr int kLanes = 4;
#define ZIP_LOW 0, 4, 1, 5
#define ZIP_HIGH 2, 6, 3, 7
#endif

using Vec = float __attribute__((vector_size(4 * kLanes)));
using Ints = int32_t __attribute__((vector_size(4 * kLanes)));
using Bits = uint32_t __attribute__((vector_size(4 * kLanes)));

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, Ints{__VA_ARGS__})
#endif

constexpr float kInfinity = __builtin_inff();

INLINE Size least(Size a, Size b) { return a < b ? a : b; }
INLINE Size most(Size a, Size b) { return a > b ? a : b; }
INLINE Size divideUp(Size a, Size b) { return (a + b - 1) / b; }
INLINE Size roundUp(Size a, Size b) { return divideUp(a, b) * b; }

INLINE Vec splat(float value) { return value - Vec{}; }
INLINE Vec toFloats(Ints values) { return __builtin_convertvector(values, Vec); }

INLINE Ints laneNumbers() {
  Ints numbers{};
  UNROLL for (int i = 0; i < kLanes; i++) numbers[i] = i;
  return numbers;
}

using Unaligned = float __attribute__((vector_size(4 * kLanes), aligned(4)));
INLINE Vec load(const float* from) { return *reinterpret_cast<const Unaligned*>(from); }
INLINE void store(float* to, Vec values) { *reinterpret_cast<Unaligned*>(to) = values; }

// The first `count` lanes of a vector, or all if there are fewer. Memory under the others is not touched, and they
// load as zero.
class Lanes {
 public:
#if defined(__AVX512F__)
  INLINE explicit Lanes(Size count) : mask_(count >= kLanes ? 0xffff : (1u << count) - 1) {}
  INLINE Vec load(const float* from) const { return _mm512_maskz_loadu_ps(mask_, from); }
  INLINE void store(float* to, Vec values) const { _mm512_mask_storeu_ps(to, mask_, values); }

 private:
  __mmask16 mask_;
#else
  INLINE explicit Lanes(Size count) : count_(least(count, kLanes)) {}
  INLINE Vec load(const float* from) const { return count_ == kLanes ? shoal::load(from) : loadFirst(from, count_); }
  INLINE void store(float* to, Vec values) const {
    count_ == kLanes ? shoal::store(to, values) : storeFirst(to, values, count_);
  }

 private:
#if defined(__AVX2__)
  static INLINE Vec loadFirst(const float* from, int count) {
    return _mm256_maskload_ps(from, __m256i(laneNumbers() < count));
  }
  static INLINE void storeFirst(float* to, Vec values, int count) {
    _mm256_maskstore_ps(to, __m256i(laneNumbers() < count), values);
  }
#else
  static INLINE Vec loadFirst(const float* from, int count) {
    return Vec{count > 0 ? from[0] : 0, count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
  }
  static INLINE void storeFirst(float* to, Vec values, int count) {
    if (count > 0) to[0] = values[0];
    if (count > 1) to[1] = values[1];
    if (count > 2) to[2] = values[2];
  }
#endif
  int count_;
#endif
};

// Calls body(offset, lanes) for each vector of `count` consecutive elements.
template <class Body>
INLINE void forVectors(Size count, Body body) {
  for (Size at = 0; at < count; at += kLanes) body(at, Lanes(count - at));
}

// The same with the body compiled twice, so that whole vectors need no mask.
template <class Body>
INLINE void forWholeVectorsAndRest(Size count, Lanes rest, Body body) {
  Size at = 0;
  for (; at + kLanes <= count; at += kLanes) body(at, Lanes(kLanes));
  if (at < count) body(at, rest);
}

// Asks for the cache line at an offset, which may lie outside the array: a prefetch reads nothing.
INLINE void prefetch(const float* base, Size offset) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(base) + offset * sizeof(float)));
}

INLINE void prefetchToL2(const float* base, Size offset) {
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(base) + offset * sizeof(float)), 0, 2);
}

INLINE void clear(float* to, Size count) { __builtin_memset(to, 0, count * sizeof(float)); }

INLINE float sumOfLanes(Vec values) {
  float sum = 0;
  for (int i = 0; i < kLanes; i++) sum += values[i];
  return sum;
}

INLINE void transpose(Vec (&rows)[kLanes]) {
  UNROLL for (int round = 1; round < kLanes; round *= 2) {
    Vec zipped[kLanes];
    UNROLL for (int i = 0; i < kLanes / 2; i++) {
      zipped[2 * i] = SHUFFLE(rows[i], rows[i + kLanes / 2], ZIP_LOW);
      zipped[2 * i + 1] = SHUFFLE(rows[i], rows[i + kLanes / 2], ZIP_HIGH);
    }
    UNROLL for (int i = 0; i < kLanes; i++) rows[i] = zipped[i];
  }
}

// Reads `rows` × `columns` values, each at most kLanes, and writes `columns` rows of `width` values, zero beyond `rows`.
__attribute__((noinline)) void transposeBlock(const float* from, Size fromStride, Size rows, Size columns, float* to,
                                              Size toStride, Size width) {
  const Lanes read(columns), written(width);
  Vec block[kLanes];
  UNROLL for (int i = 0; i < kLanes; i++) block[i] = i < rows ? read.load(from + i * fromStride) : Vec{};
  transpose(block);
  UNROLL for (int i = 0; i < kLanes; i++) {
    if (i < columns) written.store(to + i * toStride, block[i]);
  }
}

// Walks the outer `rank` of some axes, and keeps its offset in each of four arrays.
struct Cursor {
  const Axes& axes;
  int rank;
  Size index[Axes::kMaxRank] = {};
  Size offset[4] = {};

  // Returns false after the last position, and is then at the first again.
  INLINE bool advance() {
    for (int axis = rank - 1; axis >= 0; axis--) {
      const bool wraps = ++index[axis] == axes.count[axis];
      const Size steps = wraps ? 1 - axes.count[axis] : 1;
      UNROLL for (int i = 0; i < 4; i++) offset[i] += steps * axes.stride[i][axis];
      if (!wraps) return true;
      index[axis] = 0;
    }
    return false;
  }
};

}  // namespace
}  // namespace shoal
