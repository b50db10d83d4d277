#include "instruction.h"

#include <cstdarg>
#include <cstdio>
#include <cstdlib>

namespace shoal {

void fail(const char* format, ...) {
  Failure failure;
  va_list values;
  va_start(values, format);
  std::vsnprintf(failure.message, sizeof failure.message, format, values);
  va_end(values);
  throw failure;
}

Size product(Size a, Size b, Size c, Size d) {
  const Size factors[] = {b, c, d};
  for (Size factor : factors) {
    if (__builtin_mul_overflow(a, factor, &a) || a > kMaxSize) fail("a tensor may have at most 2^31 - 1 elements");
  }
  return a;
}

Scratch::~Scratch() { std::free(memory_); }

float* Scratch::floats(Size count) {
  if (count > capacity_) {
    std::free(memory_);
    memory_ = nullptr;
    capacity_ = 0;
    if (posix_memalign(&memory_, 64, count * sizeof(float)) != 0) fail("there is not enough memory");
    capacity_ = count;
  }
  return static_cast<float*>(memory_);
}

Arguments::Arguments(const double* next, const double* end, const Array* arrays, Size arrayCount, Scratch& scratch)
    : scratch(scratch), next_(next), end_(end), arrays_(arrays), arrayCount_(arrayCount) {}

bool Arguments::done() const { return next_ == end_; }

double Arguments::next() {
  if (done()) fail("an argument is missing");
  return *next_++;
}

float Arguments::number() { return static_cast<float>(next()); }

double Arguments::real() { return next(); }

Size Arguments::integer(Size least, Size most) {
  const double value = next();
  if (!(value >= least && value <= most) || value != static_cast<Size>(value)) {
    fail("%g is not a whole number from %.0f to %.0f", value, double(least), double(most));
  }
  return static_cast<Size>(value);
}

bool Arguments::flag() { return integer(0, 1) == 1; }

Array Arguments::array() {
  const Size index = integer(-1, arrayCount_ - 1);
  const Array whole = index < 0 ? Array{nullptr, 0, Type::float32} : arrays_[index];
  const Size offset = integer(0, whole.size);
  const Size length = integer(-1, whole.size - offset);
  if (index < 0) return whole;
  const Size width = whole.type == Type::uint8 ? 1 : whole.type == Type::float64 ? 8 : 4;
  return {static_cast<char*>(whole.data) + offset * width, length < 0 ? whole.size - offset : length, whole.type};
}

float* Arguments::optionalFloats(Size needed) {
  const Array given = array();
  if (given.type != Type::float32) fail("an operand is not a Float32Array");
  if (given.data && given.size < needed) {
    fail("an operand has %.0f elements, but needs %.0f", double(given.size), double(needed));
  }
  return static_cast<float*>(given.data);
}

float* Arguments::floats(Size needed) {
  float* data = optionalFloats(needed);
  if (!data) fail("an operand is missing");
  return data;
}

double* Arguments::doubles(Size needed) {
  const Array given = array();
  if (given.type != Type::float64) fail("an operand is missing or not a Float64Array");
  if (given.size < needed) fail("an operand has %.0f elements, but needs %.0f", double(given.size), double(needed));
  return static_cast<double*>(given.data);
}

Axes Arguments::axes(int operands) {
  Axes axes{};
  axes.rank = static_cast<int>(integer(1, Axes::kMaxRank));
  axes.total = 1;
  for (int axis = 0; axis < axes.rank; axis++) {
    axes.count[axis] = integer(1);
    axes.total = product(axes.total, axes.count[axis]);
    for (int operand = 0; operand < operands; operand++) axes.stride[operand][axis] = integer(-kMaxSize);
  }
  return axes;
}

float* Arguments::strided(const Axes* loops, int loopCount, int operand, bool optional) {
  const Array given = array();
  const Size start = integer();
  if (!given.data && optional) return nullptr;
  if (!given.data || given.type != Type::float32) fail("an operand is missing or not a Float32Array");
  Size lowest = start, highest = start;
  for (const Axes* loop = loops; loop < loops + loopCount; loop++) {
    for (int axis = 0; axis < loop->rank; axis++) {
      const Size reach = (loop->count[axis] - 1) * loop->stride[operand][axis];
      (reach < 0 ? lowest : highest) += reach;
      if (lowest < 0 || highest >= given.size || highest > kMaxSize) {
        fail("strides reach outside an operand of %.0f elements", double(given.size));
      }
    }
  }
  return static_cast<float*>(given.data) + start;
}

}  // namespace shoal
