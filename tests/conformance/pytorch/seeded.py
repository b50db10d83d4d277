"""Numbers that depend on a text key alone. ../seeded.ts draws the same ones, so no input need be stored."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

ROWS = 13


def uniform(key: str, shape: Sequence[int]) -> Tensor:
    """Multiples of 2^-15 in [-1, 1)."""
    digest = hashlib.shake_256(key.encode()).digest(2 * math.prod(shape))
    return torch.from_numpy(np.frombuffer(digest, "<i2") / 2**15).reshape(list(shape))


def initial_weights(key: str, name: str, shape: Sequence[int]) -> Tensor:
    """Of a size that keeps a layer's outputs near 1, and exact in float32."""
    values = uniform(key, shape)
    if name == "ones":
        values = torch.ones_like(values)
    elif name in ("gain", "gamma", "moving_variance"):
        values = 1 + values / 2
    else:
        values = values * (math.sqrt(3 / math.prod(shape[:-1])) if len(shape) > 1 else 0.5)
    return values.float().double()


def column(key: str, spec: dict) -> Tensor:
    values = uniform(key, [ROWS, *spec["shape"]])
    if "levels" in spec:
        values = torch.floor((values + 1) / 2 * spec["levels"]) + spec.get("least", 0)
    return values * spec.get("scale", 1)


def random_rows(key: str, count: int) -> list[int]:
    return uniform(key, [ROWS]).argsort(stable=True)[:count].tolist()


def sketch(values: Tensor) -> list[float]:
    """The L2 norm and two random projections, each of which moves when any one element does."""
    flat = values.detach().flatten()
    directions = uniform("sketch", [flat.numel(), 2])
    return [float(f"{x:.7g}") for x in [flat.norm().item(), *(flat @ (directions.sign() + directions)).tolist()]]
