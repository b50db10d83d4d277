"""TensorFlow.js's layers in PyTorch. Tensors and weights keep TensorFlow.js's layout, with channels last."""

import math
from collections.abc import Callable
from functools import reduce

import torch
import torch.nn.functional as F
from torch import Tensor

# Gives a layer's next array, from its name and shape.
Weight = Callable[..., Tensor]

# How near each ReLU and each maximum has come to switching, since this was last cleared. Exact ties are left out.
near_misses: list[float] = []


def note_distances(distances: Tensor) -> None:
    near_misses.append(distances.where(distances > 0, math.inf).min().item())


def relu(x: Tensor) -> Tensor:
    note_distances(x.abs())
    return F.relu(x)


ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "linear": lambda x: x,
    "relu": relu,
    "relu6": F.relu6,
    "elu": F.elu,
    "selu": F.selu,
    "sigmoid": torch.sigmoid,
    "hardSigmoid": lambda x: (0.2 * x + 0.5).clamp(0, 1),
    "tanh": torch.tanh,
    "softplus": F.softplus,
    "softsign": F.softsign,
    "swish": F.silu,
    "mish": F.mish,
    "gelu": F.gelu,
    "gelu_new": lambda x: F.gelu(x, approximate="tanh"),
    "softmax": lambda x: x.softmax(-1),
    "logSoftmax": lambda x: x.log_softmax(-1),
}


def channels_first(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return function(x.movedim(-1, 1)).movedim(1, -1)


def per_axis(value: int | list[int], x: Tensor) -> list[int]:
    return value if isinstance(value, list) else [value] * (x.dim() - 2)


def pad_same(x: Tensor, spans: list[int], strides: list[int], value: float = 0) -> Tensor:
    """TensorFlow's rule: enough for ceil(size / stride) windows, with the odd cell at the end."""
    margins = [0, 0]
    for size, span, stride in reversed(list(zip(x.shape[1:-1], spans, strides, strict=True))):
        total = max((math.ceil(size / stride) - 1) * stride + span - size, 0)
        margins += [total // 2, total - total // 2]
    return F.pad(x, margins, value=value)


def finish(y: Tensor, c: dict, weight: Weight) -> Tensor:
    if c.get("useBias", True):
        y = y + weight("bias", y.shape[-1])
    return ACTIVATIONS[c.get("activation", "linear")](y)


def dense(x: Tensor, c: dict, weight: Weight) -> Tensor:
    return finish(x @ weight("kernel", x.shape[-1], c["units"]), c, weight)


def convolve(x: Tensor, kernel: Tensor, c: dict, groups: int = 1) -> Tensor:
    strides, rates = per_axis(c.get("strides", 1), x), per_axis(c.get("dilationRate", 1), x)
    if c.get("padding") == "same":
        x = pad_same(x, [(taps - 1) * rate + 1 for taps, rate in zip(kernel.shape, rates, strict=False)], strides)
    function = [F.conv1d, F.conv2d, F.conv3d][x.dim() - 3]
    filters = kernel.movedim((-1, -2), (0, 1))
    return channels_first(lambda x: function(x, filters, None, strides, 0, rates, groups), x)


def convolution(x: Tensor, c: dict, weight: Weight) -> Tensor:
    if c.get("dataFormat") == "channelsFirst":
        return convolution(x.movedim(1, -1), {**c, "dataFormat": None}, weight).movedim(-1, 1)
    kernel = weight("kernel", *per_axis(c["kernelSize"], x), x.shape[-1], c["filters"])
    return finish(convolve(x, kernel, c), c, weight)


def depthwise(x: Tensor, c: dict, weight: Weight) -> Tensor:
    kernel = weight("depthwise_kernel", *per_axis(c["kernelSize"], x), x.shape[-1], c.get("depthMultiplier", 1))
    return convolve(x, kernel.flatten(2).unsqueeze(2), c, x.shape[-1])


def separable(x: Tensor, c: dict, weight: Weight) -> Tensor:
    y = depthwise(x, c, weight)
    return finish(y @ weight("pointwise_kernel", 1, 1, y.shape[-1], c["filters"])[0, 0], c, weight)


def transposed(x: Tensor, c: dict, weight: Weight) -> Tensor:
    sizes, strides = per_axis(c["kernelSize"], x), per_axis(c.get("strides", 1), x)
    kernel = weight("kernel", *sizes, c["filters"], x.shape[-1]).permute(3, 2, 0, 1)
    margins = [0, 0]
    for taps, stride in zip(reversed(sizes), reversed(strides), strict=True):
        cut = max(taps - stride, 0) if c.get("padding") == "same" else 0
        margins += [-(cut // 2), max(stride - taps, 0) - (cut - cut // 2)]
    return finish(F.pad(channels_first(lambda x: F.conv_transpose2d(x, kernel, None, strides), x), margins), c, weight)


def pool(kind: str) -> Callable[[Tensor, dict, Weight], Tensor]:
    def apply(x: Tensor, c: dict, _: Weight) -> Tensor:
        sizes = per_axis(c["poolSize"], x)
        strides = per_axis(c.get("strides", sizes), x)
        function = getattr(F, f"{kind}_pool{x.dim() - 2}d")

        def pooled(x: Tensor) -> Tensor:
            if c.get("padding") == "same":
                x = pad_same(x, sizes, strides, -math.inf if kind == "max" else 0)
            y = channels_first(lambda x: function(x, sizes, strides), x)
            if kind == "max":
                for axis, (size, stride) in enumerate(zip(sizes, strides, strict=True)):
                    x = x.unfold(axis + 1, size, stride)
                note_distances(y.unsqueeze(-1) - x.flatten(y.dim()))
            return y

        # Padding does not count towards an average.
        return pooled(x) if kind == "max" else pooled(x) / pooled(torch.ones_like(x))

    return apply


def upsample(x: Tensor, c: dict, _: Weight) -> Tensor:
    if c.get("interpolation") != "bilinear":
        return channels_first(lambda x: F.interpolate(x, scale_factor=c["size"]), x)
    # The layer samples at i / factor, which is aligned corners on an image with its last row and column repeated.
    grown = [size * factor + 1 for size, factor in zip(x.shape[1:3], c["size"], strict=True)]
    return channels_first(
        lambda x: F.interpolate(F.pad(x, [0, 1, 0, 1], "replicate"), grown, mode="bilinear", align_corners=True), x
    )[:, :-1, :-1]


def batch_norm(x: Tensor, c: dict, weight: Weight) -> Tensor:
    axis, momentum = c.get("axis", -1), c.get("momentum", 0.99)
    x = x.movedim(axis, 1)
    gamma = weight("gamma", x.shape[1]) if c.get("scale", True) else None
    beta = weight("beta", x.shape[1]) if c.get("center", True) else None
    mean, variance = weight("moving_mean", x.shape[1]), weight("moving_variance", x.shape[1])
    if not (torch.is_grad_enabled() and c.get("trainable", True)):
        return F.batch_norm(x, mean, variance, gamma, beta, eps=1e-3).movedim(1, axis)
    # Keras tracks the biased variance, where PyTorch would track the unbiased one.
    cells = x.detach().transpose(0, 1).flatten(1)
    mean.lerp_(cells.mean(1), 1 - momentum)
    variance.lerp_(cells.var(1, correction=0), 1 - momentum)
    return F.batch_norm(x, None, None, gamma, beta, training=True, eps=1e-3).movedim(1, axis)


def layer_norm(x: Tensor, c: dict, weight: Weight) -> Tensor:
    axes = c.get("axis", [x.dim() - 1])
    last = list(range(-len(axes), 0))
    shape = [x.shape[axis] for axis in axes]
    y = F.layer_norm(x.movedim(axes, last), shape, weight("gamma", *shape), weight("beta", *shape), 1e-3)
    return y.movedim(last, axes)


def local_response(x: Tensor, c: dict, _: Weight) -> Tensor:
    size = 2 * c["depthRadius"] + 1
    return channels_first(lambda x: F.local_response_norm(x, size, c["alpha"] * size, c["beta"], c["bias"]), x)


def recurrent(gates: int) -> Callable[[Tensor, dict, Weight], Tensor]:
    def apply(x: Tensor, c: dict, weight: Weight) -> Tensor:
        n = c["units"]
        kernel, loop = weight("kernel", x.shape[-1], gates * n), weight("recurrent_kernel", n, gates * n)
        drive = x @ kernel + weight("bias", gates * n)
        gate = ACTIVATIONS[c.get("recurrentActivation", "hardSigmoid")]
        h = cell = x.new_zeros(len(x), n)
        states = []
        for u in (drive.flip(1) if c.get("goBackwards") else drive).unbind(1):
            if gates == 1:
                h = torch.tanh(u + h @ loop)
            elif gates == 3:
                z, r = gate(u[:, : 2 * n] + h @ loop[:, : 2 * n]).chunk(2, 1)
                h = z * h + (1 - z) * torch.tanh(u[:, 2 * n :] + (r * h) @ loop[:, 2 * n :])
            else:
                i, f, g, o = (u + h @ loop).chunk(4, 1)
                cell = gate(f) * cell + gate(i) * torch.tanh(g)
                h = gate(o) * torch.tanh(cell)
            states.append(h)
        return torch.stack(states, 1) if c.get("returnSequences") else h

    return apply


def bidirectional(x: Tensor, c: dict, weight: Weight) -> Tensor:
    inner = c["layer"]
    ahead, back = (LAYERS[inner["type"]](x, {**inner, "goBackwards": b}, weight) for b in (False, True))
    return torch.cat([ahead, back.flip(1) if inner.get("returnSequences") else back], -1)


def time_distributed(x: Tensor, c: dict, weight: Weight) -> Tensor:
    return LAYERS[c["layer"]["type"]](x.flatten(0, 1), c["layer"], weight).unflatten(0, x.shape[:2])


def margins_of(pairs: list[list[int]], sign: int) -> list[int]:
    return [0, 0, *(sign * cells for pair in reversed(pairs) for cells in pair)]


LAYERS: dict[str, Callable[..., Tensor]] = {
    "dense": dense,
    "conv1d": convolution,
    "conv2d": convolution,
    "conv3d": convolution,
    "conv2dTranspose": transposed,
    "depthwiseConv2d": lambda x, c, w: finish(depthwise(x, c, w), c, w),
    "separableConv2d": separable,
    **{f"maxPooling{n}d": pool("max") for n in (1, 2)},
    **{f"averagePooling{n}d": pool("avg") for n in (1, 2)},
    **{f"globalMaxPooling{n}d": lambda x, c, w: x.flatten(1, -2).amax(1) for n in (1, 2)},
    **{f"globalAveragePooling{n}d": lambda x, c, w: x.flatten(1, -2).mean(1) for n in (1, 2)},
    "upSampling2d": upsample,
    "batchNormalization": batch_norm,
    "layerNormalization": layer_norm,
    "localResponseNormalization": local_response,
    "embedding": lambda x, c, w: F.embedding(x.long(), w("embeddings", c["inputDim"], c["outputDim"])),
    "activation": lambda x, c, w: ACTIVATIONS[c["activation"]](x),
    "reLU": lambda x, c, w: relu(x).clamp(max=c.get("maxValue", math.inf)),
    "leakyReLU": lambda x, c, w: F.leaky_relu(x, c["alpha"]),
    "elu": lambda x, c, w: F.elu(x),
    "prelu": lambda x, c, w: torch.where(x > 0, x, x * w("alpha", *x.shape[1:])),
    "thresholdedReLU": lambda x, c, w: F.threshold(x, c["theta"], 0),
    "softmax": lambda x, c, w: x.softmax(-1),
    "flatten": lambda x, c, w: x.flatten(1),
    "reshape": lambda x, c, w: x.reshape(-1, *c["targetShape"]),
    "permute": lambda x, c, w: x.permute(0, *c["dims"]),
    "repeatVector": lambda x, c, w: x.unsqueeze(1).expand(-1, c["n"], -1),
    "zeroPadding2d": lambda x, c, w: F.pad(x, margins_of(c["padding"], 1)),
    "cropping2D": lambda x, c, w: F.pad(x, margins_of(c["cropping"], -1)),
    "add": lambda xs, c, w: reduce(torch.add, xs),
    "multiply": lambda xs, c, w: reduce(torch.mul, xs),
    "average": lambda xs, c, w: torch.stack(xs).mean(0),
    "maximum": lambda xs, c, w: reduce(torch.maximum, xs),
    "minimum": lambda xs, c, w: reduce(torch.minimum, xs),
    "concatenate": lambda xs, c, w: torch.cat(xs, c.get("axis", -1)),
    "dot": lambda xs, c, w: (xs[0] * xs[1]).sum(-1, keepdim=True),
    "simpleRNN": recurrent(1),
    "gru": recurrent(3),
    "lstm": recurrent(4),
    "bidirectional": bidirectional,
    "timeDistributed": time_distributed,
}
