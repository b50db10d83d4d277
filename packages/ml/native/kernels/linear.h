// The inner loops of linear models, in float64. The same loops in TypeScript, with the update rules explained, are in
// linear/kernels/portable.ts.
#pragma once
#include "vector.h"

namespace shoal {
namespace {

constexpr int kDoubleLanes = kLanes / 2;
using Doubles = double __attribute__((vector_size(8 * kDoubleLanes), aligned(8)));

// The lines of a matrix are its rows or, once it is transposed, its columns. Every index is checked before it is used.
struct SparseLines {
  const int32_t* offsets;
  const uint32_t* indices;
  const float* values;
  Size lines, entries;
  uint32_t width;

  INLINE Size check(Size line) const {
    if (line < 0 || line >= lines) fail("there is no line %.0f", double(line));
    if (offsets[line] < 0 || offsets[line + 1] > entries) fail("line %.0f lies outside the entries", double(line));
    return line;
  }
  INLINE uint32_t indexAt(Size at) const {
    if (__builtin_expect(indices[at] >= width, 0)) fail("an index is not below the width, %u", width);
    return indices[at];
  }
  // Checks a run of indices at once, as a branch for each costs a third of the speed.
  static constexpr int kRun = 32;
  INLINE const uint32_t* runAt(Size at) const {
    using Four = uint32_t __attribute__((vector_size(16), aligned(4)));
    using Halves = uint64_t __attribute__((vector_size(16)));
    Four largest = {};
    UNROLL for (int i = 0; i < kRun; i += 4) {
      const Four four = *reinterpret_cast<const Four*>(indices + at + i);
      largest = four > largest ? four : largest;
    }
    const Halves outside = Halves(largest >= width);
    if (__builtin_expect(outside[0] | outside[1], 0)) fail("an index is not below the width, %u", width);
    return indices + at;
  }
  // Lines are visited at random, and a short one ends before the processor has learnt to fetch ahead in it.
  INLINE void prefetch(Size line, Size later) const {
    __builtin_prefetch(offsets + (later >= 0 && later < lines ? later : 0));
    const Size start = offsets[check(line)], end = least(offsets[line + 1], start + 64);
    for (Size at = start; at < end; at += 16) __builtin_prefetch(indices + at), __builtin_prefetch(values + at);
  }
  INLINE double dot(Size line, const double* vector) const {
    using Quad = double __attribute__((vector_size(32)));
    Quad sums = {};
    Size at = offsets[line];
    const Size end = offsets[line + 1];
    for (; at + kRun <= end; at += kRun) {
      const uint32_t* run = runAt(at);
      for (int i = 0; i < kRun; i += 4) {
        const Quad seen = {vector[run[i]], vector[run[i + 1]], vector[run[i + 2]], vector[run[i + 3]]};
        sums += Quad{values[at + i], values[at + i + 1], values[at + i + 2], values[at + i + 3]} * seen;
      }
    }
    for (; at + 4 <= end; at += 4) {
      const Quad seen = {vector[indexAt(at)], vector[indexAt(at + 1)], vector[indexAt(at + 2)], vector[indexAt(at + 3)]};
      sums += Quad{values[at], values[at + 1], values[at + 2], values[at + 3]} * seen;
    }
    double first = sums[0];
    for (; at < end; at++) first += values[at] * vector[indexAt(at)];
    return (first + sums[1]) + (sums[2] + sums[3]);
  }
  INLINE void add(Size line, double factor, double* vector) const {
    // A write must not change an index between its check and its use.
    if (uintptr_t(vector) < uintptr_t(indices + entries) && uintptr_t(indices) < uintptr_t(vector + width)) {
      fail("a vector overlaps the indices");
    }
    Size at = offsets[line];
    const Size end = offsets[line + 1];
    for (; at + kRun <= end; at += kRun) {
      const uint32_t* run = runAt(at);
      _Pragma("GCC unroll 8") for (int i = 0; i < kRun; i++) vector[run[i]] += factor * values[at + i];
    }
    for (; at < end; at++) vector[indexAt(at)] += factor * values[at];
  }
};

template <class Value>
struct DenseLines {
  static constexpr int kChunk = kDoubleLanes;

  const Value* values;
  Size lines, width;
  double scale;

  static INLINE Doubles widen(const float* from) {
    using Floats = float __attribute__((vector_size(4 * kChunk), aligned(4)));
    return __builtin_convertvector(*reinterpret_cast<const Floats*>(from), Doubles);
  }
  static INLINE Doubles widen(const uint8_t* from) {
#if defined(__AVX512F__)
    return _mm512_maskz_cvtepi32_pd(0xff, _mm256_cvtepu8_epi32(_mm_loadu_si64(from)));
#elif defined(__AVX2__)
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_loadu_si32(from)));
#else
    return Doubles{double(from[0]), double(from[1])};
#endif
  }

  INLINE Size check(Size line) const {
    if (line < 0 || line >= lines) fail("there is no line %.0f", double(line));
    return line;
  }
  INLINE void prefetch(Size line, Size) const { __builtin_prefetch(values + check(line) * width); }
  INLINE double dot(Size line, const double* vector) const {
    const Value* from = values + line * width;
    Doubles sums[4] = {};
    Size at = 0;
    for (; at + 4 * kChunk <= width; at += 4 * kChunk) {
      UNROLL for (int i = 0; i < 4; i++) {
        sums[i] += widen(from + at + i * kChunk) * *reinterpret_cast<const Doubles*>(vector + at + i * kChunk);
      }
    }
    for (; at + kChunk <= width; at += kChunk) sums[0] += widen(from + at) * *reinterpret_cast<const Doubles*>(vector + at);
    const Doubles all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    double sum = 0;
    UNROLL for (int i = 0; i < kChunk; i++) sum += all[i];
    for (; at < width; at++) sum += from[at] * vector[at];
    return sum * scale;
  }
  INLINE void add(Size line, double factor, double* vector) const {
    const Value* from = values + line * width;
    factor *= scale;
    Size at = 0;
    for (; at + kChunk <= width; at += kChunk) *reinterpret_cast<Doubles*>(vector + at) += factor * widen(from + at);
    for (; at < width; at++) vector[at] += factor * from[at];
  }
};

// The lines that a kernel visits, in turn.
struct Order {
  const int32_t* lines;
  Size count;

  // Calls visit(position, line). The processor fetches consecutive lines ahead by itself.
  template <class Lines, class Visit>
  INLINE void walk(const Lines& matrix, Visit visit) const {
    for (Size k = 0; k < count; k++) {
      if (k + 8 < count && Size(lines[k + 8]) - lines[k] != 8) matrix.prefetch(lines[k + 4], lines[k + 8]);
      visit(k, matrix.check(lines[k]));
    }
  }
};

const int32_t* integersOf(const Array& array) {
  if (array.type != Type::int32) fail("offsets, indices and orders must be Int32Arrays");
  return static_cast<const int32_t*>(array.data);
}

// Reads lines, width, scale, values, offsets, indices and an order, and calls run(matrix, order).
template <class Run>
INLINE void withLines(Arguments& args, Run run) {
  const Size lines = args.integer(), width = args.integer();
  const double scale = args.real();
  const Array values = args.array(), offsets = args.array(), indices = args.array(), visited = args.array();
  const Order order{integersOf(visited), visited.size};
  if (offsets.data) {
    if (values.type != Type::float32 || scale != 1) fail("sparse values must be an unscaled Float32Array");
    if (offsets.size <= lines || indices.size != values.size) fail("the offsets or the indices are too few");
    const auto* unsignedIndices = reinterpret_cast<const uint32_t*>(integersOf(indices));
    run(SparseLines{integersOf(offsets), unsignedIndices, static_cast<float*>(values.data), lines, values.size, uint32_t(width)}, order);
  } else if (!values.data || values.size < lines * width) {
    fail("the values are too few");
  } else if (values.type == Type::uint8) {
    run(DenseLines<uint8_t>{static_cast<uint8_t*>(values.data), lines, width, scale}, order);
  } else if (values.type == Type::float32) {
    run(DenseLines<float>{static_cast<float*>(values.data), lines, width, scale}, order);
  } else {
    fail("dense values must be a Float32Array or a Uint8Array");
  }
}

// A vector has `width` numbers and then one that stands for a constant: an intercept, or a shift of all the others.

// products[count, vectors] = the lines times vectors[vectors, width + 1].
void lineProducts(Arguments& args) {
  withLines(args, [&](const auto matrix, const Order order) {
    const Size count = args.integer(1), stride = Size(matrix.width) + 1;
    const double* vectors = args.doubles(product(count, stride));
    double* products = args.doubles(product(order.count, count));
    order.walk(matrix, [&](Size k, Size line) {
      for (Size v = 0; v < count; v++) {
        products[k * count + v] = matrix.dot(line, vectors + v * stride) + vectors[v * stride + matrix.width];
      }
    });
  });
}

// vectors[vectors, width + 1] += the lines, weighted by factors[count, vectors].
void lineSums(Arguments& args) {
  withLines(args, [&](const auto matrix, const Order order) {
    const Size count = args.integer(1), stride = Size(matrix.width) + 1;
    double* vectors = args.doubles(product(count, stride));
    const double* factors = args.doubles(product(order.count, count));
    order.walk(matrix, [&](Size k, Size line) {
      for (Size v = 0; v < count; v++) {
        const double factor = factors[k * count + v];
        if (factor == 0) continue;
        matrix.add(line, factor, vectors + v * stride);
        vectors[v * stride + matrix.width] += factor;
      }
    });
  });
}

enum DualLoss { Squared, Logistic, Hinge };

double logisticStep(double alpha, double margin, double q) {
  const bool mirrored = margin + q * (0.5 - alpha) < 0;
  const double shift = mirrored ? -margin - q * (1 - alpha) : margin - q * alpha;
  const double old = mirrored ? 1 - alpha : alpha;
  double t = old > 0 && old < 0.5 ? __builtin_log(old / (1 - old)) : 0, next = 0;
  for (int i = 0; i < 100; i++) {
    const double odds = __builtin_exp(t), p = odds / (1 + odds);
    const double move = -(t + shift + q * p) / (1 + q * p * (1 - p));
    next = p * (1 + (1 - p) * move);
    if (!(__builtin_fabs(move) > 1e-3)) break;
    t = t + move < 0 ? t + move : 0;
  }
  return mirrored ? 1 - next : next;
}

// Dual coordinate ascent over rows. It reads w from `seen` and adds σu to `changed`, which may be the same vector.
void rowSteps(Arguments& args) {
  withLines(args, [&](const auto matrix, const Order order) {
    const Size loss = args.integer(Squared, Hinge);
    const double gain = args.real(), constant = args.flag();
    const double *labels = args.doubles(matrix.lines), *norms = args.doubles(matrix.lines);
    double* alphas = args.doubles(matrix.lines);
    const double* seen = args.doubles(Size(matrix.width) + 1);
    double* changed = args.doubles(Size(matrix.width) + 1);
    double &result = *args.doubles(1), moved = 0;
    order.walk(matrix, [&](Size, Size i) {
      const double z = matrix.dot(i, seen) + seen[matrix.width], y = labels[i], alpha = alphas[i];
      const double q = gain * (norms[i] + constant);
      double next;
      if (loss == Squared) {
        next = alpha + (y - z - alpha) / (1 + q);
      } else if (loss == Logistic) {
        next = y * logisticStep(y * alpha, y * z, q);
      } else {
        const double free = q > 0 ? y * alpha + (1 - y * z) / q : 1;
        next = y * (free < 0 ? 0 : free > 1 ? 1 : free);
      }
      if (next == alpha) return;
      alphas[i] = next;
      matrix.add(i, gain * (next - alpha), changed);
      changed[matrix.width] += constant * gain * (next - alpha);
      moved += (norms[i] + constant) * (next - alpha) * (next - alpha);
    });
    result = moved;
  });
}

// Coordinate descent over columns, each less its mean. `seen` and `changed` are residuals, and may be the same one.
void columnSteps(Arguments& args) {
  withLines(args, [&](const auto matrix, const Order order) {
    const double sigma = args.real(), l1 = args.real(), l2 = args.real();
    const double *means = args.doubles(matrix.lines), *norms = args.doubles(matrix.lines);
    double* weights = args.doubles(matrix.lines);
    const double* seen = args.doubles(Size(matrix.width) + 1);
    double* changed = args.doubles(Size(matrix.width) + 1);
    double &result = *args.doubles(1), moved = 0;
    order.walk(matrix, [&](Size, Size j) {
      const double q = sigma * norms[j], weight = weights[j];
      if (q == 0) return;
      const double pull = matrix.dot(j, seen) + seen[matrix.width] * means[j] * matrix.width + q * weight;
      const double next = (pull > l1 ? pull - l1 : pull < -l1 ? pull + l1 : 0) / (q + l2);
      if (next == weight) return;
      weights[j] = next;
      matrix.add(j, sigma * (weight - next), changed);
      changed[matrix.width] -= sigma * (weight - next) * means[j];
      moved += norms[j] * (next - weight) * (next - weight);
    });
    result = moved;
  });
}

}  // namespace
}  // namespace shoal
