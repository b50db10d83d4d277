// Element-by-element kernels over strided views.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

#define SCALAR(expression) eachLane(a, b, [](float x, [[maybe_unused]] float y) -> float { return expression; })

// Each function of the operands a, b and c. Truth is 1 and falsehood 0.
#define FUNCTIONS(F)                                                \
  F(abs, magnitude(a))                                              \
  F(add, a + b)                                                     \
  F(ceil, -floored(-a))                                             \
  F(clamp, clamp(a, b, c))                                          \
  F(cos, SCALAR(__builtin_cosf(x)))                                 \
  F(div, a / b)                                                     \
  F(elu, a > 0 ? a * b : expm1(a) * c)                              \
  F(eluGrad, b > 0 ? a : a * (b + 1))                               \
  F(equal, truth(a == b))                                           \
  F(erf, errorFunction(a))                                          \
  F(exp, exponential(a))                                            \
  F(expm1, expm1(a))                                                \
  F(floor, floored(a))                                              \
  F(gate, gate(a, b))                                               \
  F(greater, truth(a > b))                                          \
  F(greaterEqual, truth(a >= b))                                    \
  F(log, logarithm(a))                                              \
  F(log1p, log1p(a))                                                \
  F(maximum, maximum(a, b))                                         \
  F(minimum, minimum(a, b))                                         \
  F(mul, a * b)                                                     \
  F(mulAdd, a * b + c)                                              \
  F(notEqual, truth(a != b))                                        \
  F(pow, SCALAR(__builtin_powf(x, y)))                              \
  F(prelu, a < 0 ? a * b : a)                                       \
  F(relu, relu(a))                                                  \
  F(round, SCALAR(__builtin_nearbyintf(x)))                         \
  F(rsqrt, 1 / squareRoot(a))                                       \
  F(select, a != 0 ? b : c)                                         \
  F(sigmoid, sigmoid(a))                                            \
  F(sign, sign(a))                                                  \
  F(sin, SCALAR(__builtin_sinf(x)))                                 \
  F(softplus, softplus(a))                                          \
  F(sqrt, squareRoot(a))                                            \
  F(step, a != a ? a : a > 0 ? splat(1) : b)                        \
  F(sub, a - b)                                                     \
  F(tanh, hyperbolicTangent(a))                                     \
  F(trunc, truncated(a))

// One row of a map. An operand whose `step` is 0 points at one vector that holds its single value.
struct MapRow {
  float* out;
  const float* in[3];
  Size step[3];
  Size count;
};

#define DEFINE_ROW(name, expression)                                                                  \
  void name##Row(const MapRow& given) {                                                               \
    const MapRow row = given;                                                                         \
    for (Size at = 0; at < row.count; at += kLanes) {                                                 \
      const Lanes lanes(row.count - at);                                                              \
      [[maybe_unused]] const Vec a = lanes.load(row.in[0] + at * row.step[0]),                        \
                                 b = lanes.load(row.in[1] + at * row.step[1]),                        \
                                 c = lanes.load(row.in[2] + at * row.step[2]);                        \
      lanes.store(row.out + at, expression);                                                          \
    }                                                                                                 \
  }
#define LIST_ROW(name, expression) name##Row,
#define LIST_NAME(name, expression) #name,

FUNCTIONS(DEFINE_ROW)
constexpr void (*kFunctionRows[])(const MapRow&) = {FUNCTIONS(LIST_ROW)};
constexpr const char* kFunctionNames[] = {FUNCTIONS(LIST_NAME)};
constexpr int kFunctionCount = sizeof kFunctionNames / sizeof(char*);

// out = function(a, b, c). Along the last axis, out is contiguous and each operand is contiguous or constant.
void map(Arguments& args) {
  const auto function = kFunctionRows[args.integer(0, kFunctionCount - 1)];
  const Axes axes = args.axes(4);
  const int last = axes.rank - 1;
  float* out = args.strided(&axes, 1, 0);
  if (axes.stride[0][last] != 1 && axes.count[last] > 1) fail("the result must be contiguous along its last axis");
  const float* in[3];
  Vec repeated[3] = {};
  MapRow row{};
  row.count = axes.count[last];
  for (int i = 0; i < 3; i++) {
    in[i] = args.strided(&axes, 1, i + 1, i > 0);
    row.step[i] = in[i] ? axes.stride[i + 1][last] : 0;
    row.in[i] = reinterpret_cast<float*>(&repeated[i]);
    if (row.step[i] != 0 && row.step[i] != 1) fail("an operand must be contiguous or constant along its last axis");
  }
  Cursor cursor{axes, last};
  do {
    row.out = out + cursor.offset[0];
    for (int i = 0; i < 3; i++) {
      if (row.step[i] == 1) row.in[i] = in[i] + cursor.offset[i + 1];
      else if (in[i]) repeated[i] = splat(in[i][cursor.offset[i + 1]]);
    }
    function(row);
  } while (cursor.advance());
}

// Copies between any two views: this is slicing, padding, joining, tiling, reversing and transposing.
void copy(Arguments& args) {
  const Axes axes = args.axes(2);
  float* out = args.strided(&axes, 1, 0);
  const float* in = args.strided(&axes, 1, 1);
  const int last = axes.rank - 1;
  const Size count = axes.count[last], outStep = axes.stride[0][last], inStep = axes.stride[1][last];
  const bool transposes = last > 0 && outStep == 1 && inStep > 1 && axes.stride[1][last - 1] == 1;
  Cursor cursor{axes, transposes ? last - 1 : last};
  do {
    float* to = out + cursor.offset[0];
    const float* from = in + cursor.offset[1];
    if (transposes) {
      const Size rows = axes.count[last - 1], rowStep = axes.stride[0][last - 1];
      for (Size i = 0; i < rows; i += kLanes) {
        for (Size j = 0; j < count; j += kLanes) {
          transposeBlock(from + j * inStep + i, inStep, count - j, rows - i, to + i * rowStep + j, rowStep, count - j);
        }
      }
    } else if (outStep == 1 && inStep == 1) {
      forVectors(count, [&](Size at, Lanes lanes) { lanes.store(to + at, lanes.load(from + at)); });
    } else if (outStep == 1 && inStep == 0) {
      const Vec value = splat(*from);
      forVectors(count, [&](Size at, Lanes lanes) { lanes.store(to + at, value); });
    } else {
      for (Size i = 0; i < count; i++) to[i * outStep] = from[i * inStep];
    }
  } while (cursor.advance());
}

void fill(Arguments& args) {
  const Size count = args.integer();
  const Vec value = splat(args.number());
  float* out = args.floats(count);
  forVectors(count, [&](Size at, Lanes lanes) { lanes.store(out + at, value); });
}

// MurmurHash3's 32-bit finaliser.
INLINE Bits mix(Bits x) {
  x = (x ^ x >> 16) * 0x85ebca6bu;
  x = (x ^ x >> 13) * 0xc2b2ae35u;
  return x ^ x >> 16;
}

// Uniform numbers in (0, 1), the same as RandomStream's in random.ts. The seed comes as two 16-bit halves.
void noise(Arguments& args) {
  const Size count = args.integer();
  const uint32_t stream = args.integer();
  const float* halves = args.floats(2);
  float* out = args.floats(count);
  const float low = halves[0], high = halves[1];
  if (!(low >= 0 && low < 65536 && high >= 0 && high < 65536)) fail("the halves of the seed must have 16 bits");
  const Bits key = mix(mix(Bits{} + (uint32_t(high) << 16 | uint32_t(low))) + (stream + 1) * 0x9e3779b9u);
  forVectors(count, [&](Size at, Lanes lanes) {
    const Bits bits = mix(mix(Bits(laneNumbers()) + uint32_t(at) + key) ^ key);
    lanes.store(out + at, toFloats(Ints(bits >> 8 | 1)) * 0x1p-24f);
  });
}

}  // namespace
}  // namespace shoal
