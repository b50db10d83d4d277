// The one matrix product. With i over the row axes, k over the depth axes and j over the columns,
//
//   c[i + j] = finish(sum over k of a[i + k] * b[k + j])
//
// where each of i, k and j stands for the offset that its strides give in that array. Rows and depth may have several
// axes, so a convolution and both of its gradients are this product on the image itself, with no im2col copy.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

// A block of `a` (rows × depth) stays in the second-level cache while the panels of `b` pass over it.
constexpr Size kBlockRows = 256, kBlockDepth = 256;
constexpr int kPanelVectors = kLanes == 4 ? 2 : 3;
constexpr Size kPanelWidth = kPanelVectors * kLanes;
constexpr Size kAhead = kBlockDepth + kLanes;

// As many rows as the registers can hold sums for, and no more than 8, each of which needs an address register.
constexpr int tileRows(int vectors) { return kLanes == 16 || vectors == 1 ? 8 : vectors == 2 && kLanes == 8 ? 6 : 4; }

// A block of rows times a panel of at most kPanelWidth columns.
struct Panel {
  const float* a;
  const int32_t *rowsA, *rowsC, *depthA;
  Size rows, depth, columns;
  // Whole vectors can be read from each of its rows.
  const float* b;
  Size strideB;
  float* c;
  // c = gate(relu(sum + bias + addend)). Each may be absent; `addend` and `gate` are laid out as c.
  const float *bias, *addend, *gate;
  bool relu;
  // Whether each four rows are a max-pool's window, of which c gets the greatest and `winners`, if given, its number.
  bool pools;
  float* winners;
  // What of `b` will be packed next. At step k of its depth, tile t prefetches ahead[t * aheadStep + depthA[kAhead + k]].
  const float* ahead;
  Size aheadStep;
};

enum class Extra { none, prefetching, pooling };

template <int Rows, int Vectors, Extra extra>
__attribute__((noinline)) void multiplyTiles(const Panel& panel, Size first, Size last) {
  const Lanes tail(panel.columns - (Vectors - 1) * kLanes);
  const auto read = [&](const float* from, int v) { return v + 1 < Vectors ? load(from + v * kLanes) : tail.load(from + v * kLanes); };
  const auto write = [&](float* to, int v, Vec values) INLINED {
    v + 1 < Vectors ? store(to + v * kLanes, values) : tail.store(to + v * kLanes, values);
  };

  for (; first < last; first += Rows) {
    // The table goes on past the last row, repeating it, so a short tile takes the same path.
    const float* a[Rows];
    Vec sums[Rows][Vectors];
    UNROLL for (int i = 0; i < Rows; i++) a[i] = panel.a + panel.rowsA[first + i];
    UNROLL for (int v = 0; v < Vectors; v++) {
      const Vec bias = panel.bias ? read(panel.bias, v) : Vec{};
      UNROLL for (int i = 0; i < Rows; i++) sums[i][v] = bias;
    }

    const int32_t* rowsC = panel.rowsC + first;
    UNROLL for (int i = 0; i < Rows; i += extra == Extra::pooling ? 4 : 1) {
      UNROLL for (int at = 0; at < Vectors * kLanes; at += 16) {
        prefetch(panel.c, rowsC[i] + at);
        if (extra == Extra::pooling) prefetch(panel.winners ? panel.winners : panel.c, rowsC[i] + at);
      }
    }

    const float *b = panel.b, *ahead = panel.ahead;
    const Size strideB = panel.strideB, aheadStart = first / Rows * panel.aheadStep;
    for (const int32_t *k = panel.depthA, *end = k + panel.depth; k != end; k++, b += strideB) {
      const Size offset = *k;
      if (extra == Extra::prefetching) prefetchToL2(ahead, aheadStart + k[kAhead]);
      Vec row[Vectors];
      UNROLL for (int v = 0; v < Vectors; v++) row[v] = load(b + v * kLanes);
      UNROLL for (int i = 0; i < Rows; i++) {
        const Vec value = splat(a[i][offset]);
        UNROLL for (int v = 0; v < Vectors; v++) sums[i][v] += value * row[v];
      }
    }

    if constexpr (extra == Extra::pooling) {
      float *c = panel.c, *winners = panel.winners;
      const Vec floor = splat(panel.relu ? 0 : -kInfinity);
      UNROLL for (int i = 0; i < Rows; i += 4) {
        UNROLL for (int v = 0; v < Vectors; v++) {
          Greatest greatest{sums[i][v], Vec{}};
          UNROLL for (int tap = 1; tap < 4; tap++) greatest.meet(sums[i + tap][v], tap);
          write(c + rowsC[i], v, greatest.value < floor ? floor : greatest.value);
          if (winners) write(winners + rowsC[i], v, greatest.tap);
        }
      }
      continue;
    }
    const auto each = [&](auto body) INLINED {
      UNROLL for (int i = 0; i < Rows; i++) {
        const Size at = rowsC[i];
        UNROLL for (int v = 0; v < Vectors; v++) body(sums[i][v], at, v);
      }
    };
    if (const float* addend = panel.addend) each([&](Vec& sum, Size at, int v) { sum += read(addend + at, v); });
    if (panel.relu) each([](Vec& sum, Size, int) { sum = relu(sum); });
    if (const float* by = panel.gate) each([&](Vec& sum, Size at, int v) { sum = gate(sum, read(by + at, v)); });
    float* c = panel.c;
    each([&](Vec& sum, Size at, int v) { write(c + at, v, sum); });
  }
}

template <int Vectors>
void multiplyPanel(const Panel& panel) {
  constexpr int Rows = tileRows(Vectors), Pooled = Rows / 4 * 4;
  if (panel.pools) {
    const Size whole = panel.rows - panel.rows % Pooled;
    multiplyTiles<Pooled, Vectors, Extra::pooling>(panel, 0, whole);
    if (whole < panel.rows) multiplyTiles<4, Vectors, Extra::pooling>(panel, whole, panel.rows);
    return;
  }
  const Size rest = panel.rows % Rows, whole = rest > 4 ? panel.rows : panel.rows - rest;
  if (Vectors > 1 && panel.ahead) multiplyTiles<Rows, Vectors, (Vectors > 1 ? Extra::prefetching : Extra::none)>(panel, 0, whole);
  else multiplyTiles<Rows, Vectors, Extra::none>(panel, 0, whole);
  if (whole < panel.rows) multiplyTiles<4, Vectors, Extra::none>(panel, whole, panel.rows);
}

// Lists the offsets of successive positions of some axes, in two of the arrays.
class OffsetTables {
 public:
  OffsetTables(const Axes& axes, int first, int second) : cursor_{axes, axes.rank - 1}, operands_{first, second} {}

  // Each table needs room for a vector more than `count`.
  void next(Size count, int32_t* first, int32_t* second) {
    const Axes& axes = cursor_.axes;
    const int last = axes.rank - 1;
    int32_t* const tables[] = {first, second};
    for (Size done = 0; done < count;) {
      const Size run = least(count - done, axes.count[last] - inner_);
      UNROLL for (int t = 0; t < 2; t++) {
        const Size step = axes.stride[operands_[t]][last];
        Bits offsets = Bits(laneNumbers()) * uint32_t(step) + uint32_t(cursor_.offset[operands_[t]] + inner_ * step);
        for (Size at = 0; at < run; at += kLanes, offsets += uint32_t(step * kLanes)) {
          __builtin_memcpy(tables[t] + done + at, &offsets, sizeof offsets);
        }
      }
      done += run;
      inner_ += run;
      if (inner_ == axes.count[last]) {
        inner_ = 0;
        cursor_.advance();
      }
    }
  }

 private:
  Cursor cursor_;
  int operands_[2];
  Size inner_ = 0;
};

// Copies a panel of b into rows of `width` values, a whole number of vectors.
void packPanel(const float* b, const int32_t* depthB, Size depth, Size columns, Size step, float* packed, Size width) {
  if (step == 1) {
    for (Size k = 0; k < depth; k++) {
      forVectors(columns, [&](Size j, Lanes lanes) { store(packed + k * width + j, lanes.load(b + depthB[k] + j)); });
    }
    return;
  }
  for (Size k = 0, run; k < depth; k += run) {
    for (run = 1; run < kLanes && k + run < depth && depthB[k + run] == depthB[k] + run;) run++;
    for (Size j = 0; j < columns; j += kLanes) {
      transposeBlock(b + depthB[k] + j * step, step, columns - j, run, packed + k * width + j, width, kLanes);
    }
  }
}

// The size of the blocks when `total` is cut into equal ones of at most `limit`, in multiples of `unit`.
INLINE Size evenBlock(Size total, Size limit, Size unit) { return roundUp(divideUp(total, divideUp(total, limit)), unit); }

void gemm(Arguments& args) {
  enum { A, B, C };
  const Axes loops[] = {args.axes(3), args.axes(3), args.axes(3), args.axes(3)};
  const auto& [batch, rows, depth, columns] = loops;
  for (int axis = 0; axis < Axes::kMaxRank; axis++) {
    if (rows.stride[B][axis] || depth.stride[C][axis] || columns.stride[A][axis]) fail("a stride must be 0");
  }
  if (columns.rank != 1 || columns.stride[C][0] != 1) fail("the columns of the result must be contiguous");
  const float* a = args.strided(loops, 4, A);
  const float* b = args.strided(loops, 4, B);
  float* c = args.strided(loops, 4, C);
  const float* addend = args.strided(loops, 4, C, true);
  const float* gate = args.strided(loops, 4, C, true);
  const float* bias = args.optionalFloats(columns.total);
  const bool relu = args.flag(), pools = args.flag();
  float* winners = args.strided(loops, 4, C, true);
  if (pools && (rows.total % 4 != 0 || depth.total > kBlockDepth || addend || gate)) fail("this product cannot pool");

  float* packed = args.scratch.floats(kBlockDepth * kPanelWidth);
  int32_t rowsA[kBlockRows + 2 * kLanes], rowsC[kBlockRows + 2 * kLanes];
  int32_t depthA[kAhead + kBlockDepth], depthB[kBlockDepth + kLanes];
  const Size stepB = columns.stride[B][0], vectors = divideUp(columns.total, kLanes);
  const Size panels = divideUp(vectors, kPanelVectors);
  const Size blockRows = evenBlock(rows.total, kBlockRows, 8), blockDepth = evenBlock(depth.total, kBlockDepth, kLanes);
  // Short rows of whole vectors lie as well as packed ones.
  const Size strideB = depth.stride[B][0];
  const bool inPlace = stepB == 1 && depth.rank == 1 && columns.total % kLanes == 0 && strideB <= 96;
  const bool packedOnce = panels == 1 && depth.total <= blockDepth && batch.rank == 1 && batch.stride[B][0] == 0;
  bool isPacked = false;

  // A dense layer's weights come from main memory, in pieces too short for the processor to see coming.
  const bool prefetches = !inPlace && depth.rank == 1 && batch.total == 1 && depth.total * columns.total > 32768;

  Panel panel{};
  for (Size k = 0; prefetches && k < blockDepth; k++) {
    depthA[kAhead + k] = int32_t(stepB == 1 ? k * strideB : k % kPanelWidth * stepB + k / kPanelWidth * 16);
  }
  panel.aheadStep = stepB == 1 ? 16 : 16 * most(1, blockDepth / kPanelWidth);
  panel.rowsA = rowsA, panel.rowsC = rowsC, panel.depthA = depthA, panel.pools = pools;
  OffsetTables rowTables(rows, A, C), depthTables(depth, A, B);
  for (Size row = 0; row < rows.total; row += blockRows) {
    panel.rows = least(blockRows, rows.total - row);
    rowTables.next(panel.rows, rowsA, rowsC);
    for (Size i = panel.rows; i < panel.rows + 8; i++) rowsA[i] = rowsA[i - 1], rowsC[i] = rowsC[i - 1];

    for (Size k = 0; k < depth.total; k += blockDepth) {
      panel.depth = least(blockDepth, depth.total - k);
      depthTables.next(panel.depth, depthA, depthB);
      const bool opens = k == 0, closes = k + blockDepth >= depth.total;
      panel.relu = closes && relu;

      Cursor matrix{batch, batch.rank};
      do {
        panel.a = a + matrix.offset[A];
        for (Size p = 0, column = 0; p < panels; p++) {
          const Size count = vectors / panels + (p < vectors % panels), at = matrix.offset[C] + column;
          const float* source = b + matrix.offset[B] + column * stepB;
          panel.columns = least(count * kLanes, columns.total - column);
          panel.b = inPlace ? source + depthB[0] : packed;
          panel.strideB = inPlace ? strideB : count * kLanes;
          if (!inPlace && !(packedOnce && isPacked)) {
            isPacked = true;
            packPanel(source, depthB, panel.depth, panel.columns, stepB, packed, panel.strideB);
          }
          if (prefetches) {
            const Size next = p + 1 < panels ? k * strideB + (column + panel.columns) * stepB : (k + blockDepth) * strideB;
            panel.ahead = p + 1 < panels || !closes ? b + next : nullptr;
          }
          panel.c = c + at;
          panel.winners = winners ? winners + at : nullptr;
          panel.bias = opens && bias ? bias + column : nullptr;
          panel.addend = !opens ? c + at : addend ? addend + at : nullptr;
          panel.gate = closes && gate ? gate + at : nullptr;
          (count == 1 ? multiplyPanel<1> : count == 2 ? multiplyPanel<2> : multiplyPanel<kPanelVectors>)(panel);
          column += panel.columns;
        }
      } while (matrix.advance());
    }
  }
}

}  // namespace
}  // namespace shoal
