// Kernels that choose rows by index.
#pragma once
#include "vector.h"

namespace shoal {
namespace {

template <class Element>
INLINE void loadRowsOf(const Array& column, const int32_t* rows, Size count, Size width, float scale, float* out) {
  using Elements __attribute__((vector_size(kLanes * sizeof(Element)))) = Element;
  const auto rowAt = [&](Size i) {
    const Size row = rows[i];
    if (row < 0 || (row + 1) * width > column.size) fail("row %d lies outside its column", int(row));
    return static_cast<const Element*>(column.data) + row * width;
  };
  for (Size i = 0; i < count; i++, out += width) {
    // Rows are scattered through a partition that is larger than any cache.
    const Element *from = rowAt(i), *ahead = rowAt(least(i + 4, count - 1));
    Size at = 0;
    for (; at + kLanes <= width; at += kLanes) {
      Elements values;
      __builtin_prefetch(ahead + at);
      __builtin_memcpy(&values, from + at, sizeof values);
      if constexpr (sizeof(Element) == 1) {
        Ints widened{};
        UNROLL for (int lane = 0; lane < kLanes; lane++) widened[lane] = values[lane];
        store(out + at, toFloats(widened) * scale);
      } else {
        store(out + at, __builtin_convertvector(values, Vec) * scale);
      }
    }
    for (; at < width; at++) out[at] = from[at] * scale;
  }
}

// Copies a batch out of a packed column, as scaled floats.
void loadRows(Arguments& args) {
  const Size count = args.integer(1), width = args.integer(1);
  const float scale = args.number();
  const Array rows = args.array(), column = args.array();
  float* out = args.floats(product(count, width));
  if (rows.type != Type::int32 || rows.size < count) fail("the rows must be an Int32Array of %d indexes", int(count));
  if (column.type == Type::float64) fail("a column cannot be a Float64Array");
  const auto* indexes = static_cast<const int32_t*>(rows.data);
  if (column.type == Type::uint8) loadRowsOf<uint8_t>(column, indexes, count, width, scale, out);
  else if (column.type == Type::int32) loadRowsOf<int32_t>(column, indexes, count, width, scale, out);
  else if (column.type == Type::float32) loadRowsOf<float>(column, indexes, count, width, scale, out);
  else fail("a column cannot be a Float64Array");
}

// out[o, targets[i], :] = the sum of weights[i] * in[o, sources[i], :]. An index list that is left out counts up from
// 0. This is gathering, segment sums, and resizing along one axis. A target out of range is skipped, as segment ids are.
void mixRows(Arguments& args) {
  const Size outer = args.integer(1), inRows = args.integer(1), outRows = args.integer(1), inner = args.integer(1);
  const Size count = args.integer();
  const float* in = args.floats(product(outer, inRows, inner));
  const float *sources = args.optionalFloats(count), *targets = args.optionalFloats(count);
  const float* weights = args.optionalFloats(count);
  float* out = args.floats(product(outer, outRows, inner));
  for (Size o = 0; o < outer; o++, in += inRows * inner, out += outRows * inner) {
    clear(out, outRows * inner);
    for (Size i = 0; i < count; i++) {
      const double source = sources ? sources[i] : double(i), target = targets ? targets[i] : double(i);
      if (!(source >= 0 && source < inRows)) fail("the index %.0f is not between 0 and %d", source, int(inRows - 1));
      if (!(target >= 0 && target < outRows)) continue;
      const float* from = in + Size(source) * inner;
      float* to = out + Size(target) * inner;
      const float weight = weights ? weights[i] : 1;
      forVectors(inner, [&](Size at, Lanes lanes) { lanes.store(to + at, lanes.load(to + at) + weight * lanes.load(from + at)); });
    }
  }
}

}  // namespace
}  // namespace shoal
