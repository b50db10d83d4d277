"""Prints the best single-precision GFLOP/s that NumPy's OpenBLAS reaches on square matrices, on one thread."""

import json
import timeit
from functools import partial

import numpy as np

blas = np.show_config("dicts")["Build Dependencies"]["blas"]
if "openblas" not in blas["name"]:
    raise SystemExit(f"NumPy uses {blas['name']} here, and not OpenBLAS.")

best = 0.0
for size in (96, 192, 384, 768, 1536):
    a, b, c = np.random.default_rng(0).random((3, size, size), np.float32)
    number = max(1, 10**8 // size**3)
    seconds = min(timeit.repeat(partial(np.matmul, a, b, out=c), number=number, repeat=10))
    best = max(best, 2 * size**3 * number / seconds / 1e9)
print(json.dumps({"version": blas["version"], "gflops": best}))
