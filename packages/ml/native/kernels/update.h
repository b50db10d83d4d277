// Every optimizer as one pass over the weights. The rules and their coefficients are described in optimizer/update.ts.
#pragma once
#include "functions.h"

namespace shoal {
namespace {

enum Rule { Plain, Momentum, Nesterov, Scaled, ScaledMomentum, AdaDelta, Adam };

template <Rule rule>
void updateBy(Arguments& args) {
  constexpr bool hasS = rule != Plain, hasT = rule >= ScaledMomentum;
  const Size count = args.integer();
  const float scale = args.number(), limit = args.number(), l2 = args.number(), l1 = args.number();
  const float shrink = args.number(), rate = args.number(), gain = args.number();
  const float momentum = args.number(), rho = args.number(), epsilon = args.number();
  float* weights = args.floats(count);
  const float* gradients = args.floats(count);
  float* first = hasS ? args.floats(count) : args.optionalFloats(0);
  float* second = hasT ? args.floats(count) : args.optionalFloats(0);

  forVectors(count, [&](Size at, Lanes lanes) {
    const Vec w = lanes.load(weights + at);
    Vec g = clamp(lanes.load(gradients + at) * scale, splat(-limit), splat(limit)) + l2 * w;
    if (l1 != 0) g += l1 * sign(w);
    Vec s = hasS ? lanes.load(first + at) : Vec{}, t = hasT ? lanes.load(second + at) : Vec{}, direction = g;
    if constexpr (rule == Momentum || rule == Nesterov) {
      s = momentum * s + gain * g;
      direction = rule == Momentum ? s : momentum * s + gain * g;
    } else if constexpr (rule != Plain) {
      s = rho * s + gain * g * g;
      if constexpr (rule == Scaled) {
        direction = g / (squareRoot(s) + epsilon);
      } else if constexpr (rule == ScaledMomentum) {
        direction = t = momentum * t + g / (squareRoot(s) + epsilon);
      } else if constexpr (rule == AdaDelta) {
        direction = g * squareRoot((t + epsilon) / (s + epsilon));
        t = rho * t + gain * direction * direction;
      } else {
        t = momentum * t + (1 - momentum) * g;
        direction = t / (squareRoot(s) + epsilon);
      }
    }
    if (hasS) lanes.store(first + at, s);
    if (hasT) lanes.store(second + at, t);
    lanes.store(weights + at, w * shrink - rate * direction);
  });
}

void update(Arguments& args) {
  constexpr void (*rules[])(Arguments&) = {updateBy<Plain>,          updateBy<Momentum>, updateBy<Nesterov>, updateBy<Scaled>,
                                           updateBy<ScaledMomentum>, updateBy<AdaDelta>, updateBy<Adam>};
  rules[args.integer(Plain, Adam)](args);
}

}  // namespace
}  // namespace shoal
