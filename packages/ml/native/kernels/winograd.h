// The image transforms of Winograd's convolution (Lavin and Gray, 2016), for 4 × 4 results a tile:
//
//   y = Aᵀ [(G g Gᵀ) ⊙ (Bᵀ x B)] A
//
// The products between the transforms, and G, are gemm's work. A gradient runs the same transforms transposed.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

constexpr int kTile = 4;

// Bᵀ when Side is Points, and A when it is kTile: a row for each of the points 0, ±p, ±q, … and infinity.
// The points must be those of winograd.ts.
template <int Points, int Side>
struct Transform {
  float at[Points][Side] = {};

  static constexpr double point(int index) {
    constexpr double six[] = {0.625, 1.5}, eight[] = {1, 2, 0.5};
    return index == 0 ? 0 : (Points == 6 ? six : eight)[(index - 1) / 2] * (index % 2 ? 1 : -1);
  }

  constexpr Transform() {
    for (int row = 0; row < Points; row++) {
      double values[Points + 1] = {1};
      if (Side == Points) {
        // The polynomial that is zero at every other finite point.
        for (int other = 0; other < Points - 1; other++) {
          for (int i = Points; other != row && i >= 0; i--) values[i] = (i ? values[i - 1] : 0) - point(other) * values[i];
        }
      } else {
        for (int i = 1; i < Side && row < Points - 1; i++) values[i] = values[i - 1] * point(row);
        if (row == Points - 1) values[0] = 0, values[Side - 1] = 1;
      }
      for (int i = 0; i < Side; i++) at[row][i] = values[i];
    }
  }
};

// A sum that the compiler builds without its zero terms.
struct SparseSum {
  Vec value{};
  bool started = false;

  INLINE void add(float factor, Vec term) {
    if (factor == 0) return;
    value = started ? value + factor * term : factor * term;
    started = true;
  }
};

// points = matrix × cells. The rows of p and -p differ only in the sign of their odd terms, which halves the work.
template <int Points, int Side>
INLINE void toPoints(const Vec (&cells)[Side], Vec (&points)[Points]) {
  constexpr Transform<Points, Side> matrix;
  SparseSum zero, infinity;
  UNROLL for (int i = 0; i < Side; i++) zero.add(matrix.at[0][i], cells[i]), infinity.add(matrix.at[Points - 1][i], cells[i]);
  points[0] = zero.value, points[Points - 1] = infinity.value;
  UNROLL for (int row = 1; row < Points - 1; row += 2) {
    SparseSum even, odd;
    UNROLL for (int i = Side - 1; i >= 0; i--) i % 2 ? odd.add(matrix.at[row][i], cells[i]) : even.add(matrix.at[row][i], cells[i]);
    points[row] = even.value + odd.value, points[row + 1] = even.value - odd.value;
  }
}

// cells = matrixᵀ × points.
template <int Points, int Side>
INLINE void toCells(const Vec (&points)[Points], Vec (&cells)[Side]) {
  constexpr Transform<Points, Side> matrix;
  UNROLL for (int i = 0; i < Side; i++) {
    SparseSum sum;
    UNROLL for (int row = 1; row < Points - 1; row += 2) {
      sum.add(matrix.at[row][i], i % 2 ? points[row] - points[row + 1] : points[row] + points[row + 1]);
    }
    sum.add(matrix.at[0][i], points[0]);
    sum.add(matrix.at[Points - 1][i], points[Points - 1]);
    cells[i] = sum.value;
  }
}

// A run of tiles of [images, height, width, channels], and their transforms: for each tile and point, a row of
// channels that is padded with zeros to a multiple of 16.
struct Tiles {
  Size images, height, width, channels, down, across, top, left, first, count, tileStride, pointStride;
  float *image, *transformed;
  const float* bias;
  bool relu;
};

// One tile on one vector of channels. The cells from `firstRow` to `endRow`, and likewise the columns, are in the image.
struct Patch {
  Size origin, rowStep, columnStep, firstRow, endRow, firstColumn, endColumn;
  float* points;

  INLINE bool hasRow(int i) const { return i >= firstRow && i < endRow; }
  INLINE bool hasColumn(int j) const { return j >= firstColumn && j < endColumn; }
};

template <int Points, int Side>
INLINE void readPatch(const Tiles& tiles, const Patch& patch, Lanes lanes) {
  Vec half[Points][Side], cells[Side], points[Points];
  for (int i = 0; i < Side; i++) {
    const Size row = patch.origin + i * patch.rowStep;
    const bool inside = patch.hasRow(i);
    UNROLL for (int j = 0; j < Side; j++) {
      cells[j] = inside && patch.hasColumn(j) ? lanes.load(tiles.image + (row + j * patch.columnStep)) : Vec{};
    }
    toPoints(cells, points);
    UNROLL for (int j = 0; j < Points; j++) half[j][i] = points[j];
  }
  for (int j = 0; j < Points; j++) {
    toPoints(half[j], points);
    UNROLL for (int i = 0; i < Points; i++) store(patch.points + (j * Points + i) * tiles.pointStride, points[i]);
  }
}

// Results are stored, with their bias and ReLU. Input gradients, whose tiles overlap, are added.
template <int Points, int Side>
INLINE void writePatch(const Tiles& tiles, const Patch& patch, Lanes lanes, Vec bias) {
  Vec half[Side][Points], cells[Side], points[Points];
  for (int j = 0; j < Points; j++) {
    UNROLL for (int i = 0; i < Points; i++) points[i] = load(patch.points + (j * Points + i) * tiles.pointStride);
    toCells(points, cells);
    UNROLL for (int i = 0; i < Side; i++) half[i][j] = cells[i];
  }
  const Vec floor = splat(tiles.relu ? 0 : -kInfinity);
  for (Size i = most(0, patch.firstRow); i < least(Side, patch.endRow); i++) {
    toCells(half[i], cells);
    UNROLL for (int j = 0; j < Side; j++) {
      if (!patch.hasColumn(j)) continue;
      float* to = tiles.image + (patch.origin + i * patch.rowStep + j * patch.columnStep);
      const Vec value = cells[j] + (Side == Points ? lanes.load(to) : bias);
      lanes.store(to, Side == kTile && value < floor ? floor : value);
    }
  }
}

template <int Points, int Side, bool Writes>
void transformTiles(const Tiles& given) {
  const Tiles tiles = given;
  Size x = tiles.first % tiles.across, y = tiles.first / tiles.across % tiles.down;
  Size image = tiles.first / tiles.across / tiles.down;
  const Size imageSize = tiles.height * tiles.width * tiles.channels;
  for (Size tile = 0; tile < tiles.count; tile++) {
    if (Writes && Side == Points && x == 0 && y == 0) clear(tiles.image + image * imageSize, imageSize);
    const Size top = y * kTile - tiles.top, left = x * kTile - tiles.left;
    Patch patch{image * imageSize + (top * tiles.width + left) * tiles.channels, tiles.width * tiles.channels,
                tiles.channels, -top, tiles.height - top, -left, tiles.width - left,
                tiles.transformed + tile * tiles.tileStride};
    // A tile moves on by 16 cells, so this keeps pace with the image, some rows ahead of it.
    const Size ahead = image * imageSize + (y * tiles.across + x) * 16 * tiles.channels + most(16 * tiles.width * tiles.channels, 4096);
    for (Size at = 0; at < 16 * tiles.channels; at += 16) prefetchToL2(tiles.image, ahead + at);
    const Size end = Writes ? tiles.channels : roundUp(tiles.channels, 16);
    for (Size c = 0; c < end; c += kLanes, patch.origin += kLanes, patch.points += kLanes) {
      const Lanes lanes(most(0, tiles.channels - c));
      if (Writes) writePatch<Points, Side>(tiles, patch, lanes, tiles.bias ? lanes.load(tiles.bias + c) : Vec{});
      else readPatch<Points, Side>(tiles, patch, lanes);
    }
    if (++x == tiles.across && (x = 0, ++y == tiles.down)) y = 0, image++;
  }
}

void winograd(Arguments& args) {
  // Reading inputs, writing results, reading the results' gradients, and writing the inputs' gradients.
  constexpr void (*transforms[2][4])(const Tiles&) = {
      {transformTiles<6, 6, false>, transformTiles<6, kTile, true>, transformTiles<6, kTile, false>, transformTiles<6, 6, true>},
      {transformTiles<8, 8, false>, transformTiles<8, kTile, true>, transformTiles<8, kTile, false>, transformTiles<8, 8, true>},
  };
  const Size stage = args.integer(0, 3), points = args.integer(6, 8);
  if (points == 7) fail("a tile has 6 or 8 points a side");
  Tiles tiles{args.integer(1), args.integer(1), args.integer(1), args.integer(1), args.integer(1), args.integer(1),
              args.integer(),  args.integer(),  args.integer(),  args.integer(1), args.integer(),  args.integer(),
              nullptr,         nullptr,         nullptr,         false};
  if (tiles.first + tiles.count > product(tiles.images, tiles.down, tiles.across)) fail("there are not so many tiles");
  product(tiles.down * kTile + tiles.top, tiles.width + tiles.across * kTile + tiles.left, tiles.channels);
  tiles.image = args.floats(product(tiles.images, tiles.height, tiles.width, tiles.channels));
  tiles.transformed = args.floats(product(tiles.count - 1, tiles.tileStride) +
                                  product(points * points - 1, tiles.pointStride) + roundUp(tiles.channels, 16));
  tiles.bias = args.optionalFloats(tiles.channels);
  tiles.relu = args.flag();
  transforms[points == 8][stage](tiles);
}

}  // namespace
}  // namespace shoal
