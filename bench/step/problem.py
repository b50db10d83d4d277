"""What the peers share: reading a problem that problem.ts wrote, and timing a step as main.ts does."""

import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import SupportsFloat

import numpy as np

CHECKED_STEPS = 4
LEAST_STEPS = 5


class Problem:
    """Starting weights in TensorFlow's layouts, and batches with channels last, ready as float32."""

    def __init__(self, folder: Path) -> None:
        description = json.loads((folder / "problem.json").read_text())
        flat = np.fromfile(folder / "weights", np.float32)
        batches = (-1, description["batchSize"])
        pixels = np.fromfile(folder / "inputs", np.uint8).reshape(*batches, *description["inputShape"])
        self.name = folder.name
        self.optimizer = description["optimizer"]
        self.inputs = pixels.astype(np.float32) / 255
        self.labels = np.fromfile(folder / "labels", np.uint8).reshape(*batches, *description["labelShape"])
        self.layers: dict[str, list[np.ndarray]] = {}
        for entry in description["layout"]:
            array = flat[entry["offset"] : entry["offset"] + entry["size"]].reshape(entry["shape"])
            self.layers.setdefault(entry["layer"], []).append(array)


Step = Callable[[int], SupportsFloat]


def step_times(step: Step, seconds: float) -> list[float]:
    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < LEAST_STEPS or time.perf_counter() < end:
        start = time.perf_counter()
        float(step(len(times)))
        times.append(time.perf_counter() - start)
    return times


def run(peer: str, variants: Callable[[Problem], list[str]], build: Callable[[Problem, str], Step]) -> None:
    """Takes SECONDS FOLDER... from the command line, and prints a line of JSON for each problem and variant."""
    seconds = float(sys.argv[1])
    for folder in sys.argv[2:]:
        problem = Problem(Path(folder))
        for variant in variants(problem):
            step = build(problem, variant)
            losses = [float(step(i)) for i in range(CHECKED_STEPS)]
            step_times(step, seconds / 4)
            ms = 1000 * statistics.median(step_times(step, seconds))
            result = {"peer": peer, "model": problem.name, "variant": variant, "losses": losses, "ms": ms}
            print(json.dumps(result), flush=True)
