// Softmax and cross-entropy over the rows of [rows, classes]. Rows are short, so kLanes of them are turned on their
// side and worked on together, with a vector for each class.
#pragma once
#include "reduce.h"

namespace shoal {
namespace {

class SidewaysRows {
 public:
  SidewaysRows(Scratch& scratch, Size classes)
      : classes_(classes), values_(scratch.floats(product(classes, kLanes))) {}

  INLINE Vec& operator[](Size index) { return reinterpret_cast<Vec*>(values_)[index]; }

  void read(const float* from, Size rows) {
    for (Size c = 0; c < classes_; c += kLanes) {
      transposeBlock(from + c, classes_, rows, classes_ - c, values_ + c * kLanes, kLanes, kLanes);
    }
  }

  void write(float* to, Size rows) const {
    for (Size c = 0; c < classes_; c += kLanes) {
      transposeBlock(values_ + c * kLanes, kLanes, classes_ - c, rows, to + c, classes_, classes_ - c);
    }
  }

  // Replaces each x by exp(x - the greatest of its row), and gives those greatest values and the sums.
  INLINE void exponentiate(Vec& greatest, Vec& sum) {
    greatest = (*this)[0];
    for (Size c = 1; c < classes_; c++) greatest = (*this)[c] > greatest ? (*this)[c] : greatest;
    sum = Vec{};
    for (Size c = 0; c < classes_; c++) sum += (*this)[c] = exponential((*this)[c] - greatest);
  }

 private:
  Size classes_;
  float* values_;
};

void softmax(Arguments& args) {
  const Size rows = args.integer(1), classes = args.integer(1);
  const float* logits = args.floats(product(rows, classes));
  float* out = args.floats(rows * classes);
  SidewaysRows block(args.scratch, classes);
  for (Size first = 0; first < rows; first += kLanes) {
    Vec greatest, sum;
    block.read(logits + first * classes, rows - first);
    block.exponentiate(greatest, sum);
    for (Size c = 0; c < classes; c++) block[c] /= sum;
    block.write(out + first * classes, rows - first);
  }
}

// How many labels are not ignored. Each of them must be a class.
Size countLabels(const float* labels, Size rows, Size classes, float ignored) {
  Ints counted{}, wrong{};
  forVectors(rows, [&](Size at, Lanes lanes) {
    const Vec label = lanes.load(labels + at);
    const Ints used = (label != ignored) & (laneNumbers() < int(rows - at));
    counted -= used;
    wrong |= used & ((label < 0) | (label >= float(classes)) | (label != truncated(label)));
  });
  Size total = 0;
  for (int i = 0; i < kLanes; i++) {
    total += counted[i];
    for (Size row = i; wrong[i] && row < rows; row += kLanes) {
      const float label = labels[row];
      if (label != ignored && !(label >= 0 && label < classes && label == Size(label))) {
        fail("the label %g is not one of the %d classes", label, int(classes));
      }
    }
  }
  return total;
}

// The mean of -log softmax(logits)[label] over the labels that are not ignored (NaN ignores none), and its gradient.
void crossEntropy(Arguments& args) {
  const Size rows = args.integer(1), classes = args.integer(1, 1 << 24);
  const float ignored = args.number();
  const float* logits = args.floats(product(rows, classes));
  const float* labels = args.floats(rows);
  float* loss = args.floats(1);
  float* gradient = args.floats(rows * classes);
  const float share = 1.f / most(1, countLabels(labels, rows, classes, ignored));

  SidewaysRows block(args.scratch, classes);
  double total = 0;
  Vec recent{};
  forVectors(rows, [&](Size first, Lanes lanes) {
    const Vec label = lanes.load(labels + first);
    const Ints used = (label != ignored) & (laneNumbers() < int(rows - first));
    block.read(logits + first * classes, rows - first);
    Vec chosen{}, greatest, sum, index{};
    for (Size c = 0; c < classes; c++, index += 1) chosen = label == index ? block[c] : chosen;
    block.exponentiate(greatest, sum);
    recent += used ? greatest - chosen + logarithm(sum) : Vec{};
    if (first % (kSumBlock * kLanes) == 0) total += sumOfLanes(recent), recent = Vec{};

    const Vec weight = used ? splat(share) : Vec{}, scale = weight / sum;
    index = Vec{};
    for (Size c = 0; c < classes; c++, index += 1) block[c] = block[c] * scale - (label == index ? weight : Vec{});
    block.write(gradient + first * classes, rows - first);
  });
  *loss = (total + sumOfLanes(recent)) * share;
}

}  // namespace
}  // namespace shoal
