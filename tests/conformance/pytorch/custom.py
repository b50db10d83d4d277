"""The custom layers and losses of ../custom.ts, in PyTorch. A layer gets x of shape [rows, 7, 6, 3] and its array."""

from collections.abc import Callable

import torch
import torch.nn.functional as F
from layers import channels_first, convolve
from torch import Tensor


def on_images(function: Callable[..., Tensor], *args: object, **options: object) -> Callable[..., Tensor]:
    return lambda x, w: channels_first(lambda x: function(x, *args, **options), x)


def attention(x: Tensor, w: Tensor) -> Tensor:
    tokens = x.flatten(2)
    return F.scaled_dot_product_attention(tokens @ w, tokens, tokens, scale=0.25)


def padded_convolution(x: Tensor, w: Tensor, groups: int = 1) -> Tensor:
    return channels_first(lambda x: F.conv2d(x, w.permute(3, 2, 0, 1), None, 2, (2, 1), 1, groups), x)


OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "gain": lambda x, w: x * w,
    "maxPoolCeil": on_images(F.max_pool2d, 3, 2, ceil_mode=True),
    "maxPoolPadded": on_images(F.max_pool2d, 3, 2, 1),
    "avgPoolCeil": on_images(F.avg_pool2d, 3, 2, ceil_mode=True),
    "avgPoolPadded": on_images(F.avg_pool2d, 3, 2, 1, count_include_pad=False),
    "convPadded": padded_convolution,
    "depthwisePadded": lambda x, w: padded_convolution(x, w.flatten(2).unsqueeze(2), 3),
    "depthwiseDilated": lambda x, w: convolve(x, w.flatten(2).unsqueeze(2), {"dilationRate": [2, 3]}, 3),
    "bilinearHalfPixel": on_images(F.interpolate, (11, 13), mode="bilinear"),
    "bilinearHalfPixelSmaller": on_images(F.interpolate, (4, 5), mode="bilinear"),
    "bilinearAligned": on_images(F.interpolate, (11, 13), mode="bilinear", align_corners=True),
    "nearest": on_images(F.interpolate, (11, 13)),
    "nearestHalfPixel": on_images(F.interpolate, (16, 16), mode="nearest-exact"),
    "attention": attention,
    "sharedFactor": lambda x, w: (x.reshape(-1, 6) @ w).reshape(len(x), -1, 3) @ w.reshape(3, 6),
    "trigonometry": lambda x, w: x.sin() + x.cos() * x.atan() + (x / 2).tan() + x.sinh() / x.cosh(),
    "logarithms": lambda x, w: (x + 2).log() + (x / 2).log1p() * x.exp() + x.expm1() + x.erf(),
    "powers": lambda x, w: (x + 2).sqrt() + (x + 2).rsqrt() + (x + 2).reciprocal() + x**3 + (x + 2) ** x,
    "pieces": lambda x, w: x.abs() + x.clamp(-0.3, 0.4) + x * x.sign() + x * (3 * x).floor() + F.logsigmoid(x),
    "where": lambda x, w: torch.where(x > 0.1, x * x, -x) + torch.where(x[:, :1] > 0, x, 0.5),
    "broadcast": lambda x, w: torch.maximum(x, w) / (2 + w) - torch.minimum(w, x) * (x - w) ** 2,
    "reductions": lambda x, w: x.sum(1).mean(2) + x.amax((1, 3)) * x.amin((1, 3)) + x.logsumexp((1, 3)),
    "norm": lambda x, w: x / x.norm(dim=2, keepdim=True),
    "cumulativeSum": lambda x, w: x.cumsum(1),
    "rearrange": lambda x, w: torch.cat([x[:, 1:5].flip(2), x.repeat(1, 2, 1, 1)], 1).permute(0, 3, 1, 2),
    "splitAndStack": lambda x, w: torch.stack([x[..., 2], x[..., 0] * x[..., 1]], 1)[:, :, 2:],
    "gather": lambda x, w: x[:, :, [4, 0, 4, 2]],
    "mirror": on_images(F.pad, [2, 1, 1, 2], "reflect"),
    "scaleByValue": lambda x, w: x / x.abs().max().item(),
}

LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "huber": lambda labels, y: F.huber_loss(y, labels, delta=0.5),
    "absolute": lambda labels, y: F.l1_loss(y, labels),
    "cosine": lambda labels, y: (1 - F.cosine_similarity(y, labels)).mean(),
    "smoothed": lambda labels, y: F.cross_entropy(y, labels.long(), label_smoothing=0.1),
}
