"""Trains every case with PyTorch in float64, and writes tests/fixtures/conformance/pytorch.json.

Run it with a Python that has torch and numpy: python tests/conformance/pytorch/generate.py
"""

import copy
import json
import math
from collections.abc import Callable
from itertools import count
from pathlib import Path

import torch
import torch.nn.functional as F
from cases import CASES
from custom import LOSSES, OPERATIONS
from layers import LAYERS, near_misses
from seeded import column, initial_weights, random_rows, sketch
from torch import Tensor, optim
from torch.optim import lr_scheduler

FIXTURE = Path(__file__).parents[2] / "fixtures" / "conformance" / "pytorch.json"

# Rounding could tip a ReLU or a maximum that is nearer than this to switching, and either gradient would be right.
CLEARANCE = 2e-5


class Model:
    """Makes each array when a layer first asks for it. The layer that gives value number n is named vn."""

    def __init__(self, case: dict) -> None:
        self.case = case
        self.arrays: dict[str, Tensor] = {}
        self.names: dict[str, str] = {}
        self.configs: dict[str, dict] = {}

    def weights_of(self, layer: str, config: dict) -> Callable[..., Tensor]:
        positions = count()

        def weight(name: str, *shape: int) -> Tensor:
            key = f"{layer}/{next(positions)}"
            if key not in self.arrays:
                trained = config.get("trainable", True) and not name.startswith("moving_")
                self.arrays[key] = initial_weights(key, name, shape).requires_grad_(trained)
                self.names[key], self.configs[key] = name, config
            return self.arrays[key]

        return weight

    def setting(self, key: str, kind: str) -> dict | str | None:
        """Such as the layer's kernelRegularizer, for its kernel."""
        return self.configs[key].get(self.names[key].split("_")[0] + kind)

    def __call__(self, inputs: list[Tensor]) -> list[Tensor]:
        values = list(inputs)
        for config in self.case["layers"]:
            sources = [values[i] for i in config.get("from", [-1])]
            x = sources[0] if len(sources) == 1 else sources
            number = config.get("of", len(values))
            config = self.case["layers"][number - len(inputs)]
            weight = self.weights_of(f"v{number}", config)
            if config["type"] == "custom":
                array = weight(config.get("array", "gain"), *config["shape"]) if "shape" in config else None
                values.append(OPERATIONS[config["operation"]](x, array))
            else:
                values.append(LAYERS[config["type"]](x, config, weight))
        return [values[i] for i in self.case.get("outputs", [-1])]

    def penalty(self) -> Tensor | float:
        terms = [(array, self.setting(key, "Regularizer")) for key, array in self.arrays.items()]
        return sum(r["l1"] * w.abs().sum() + r["l2"] * w.square().sum() for w, r in terms if isinstance(r, dict))


def loss_of(case: dict, outputs: list[Tensor], labels: list[Tensor]) -> Tensor:
    total = torch.zeros(())
    for i, (y, label) in enumerate(zip(outputs, labels, strict=True)):
        name = case["loss"][i] if isinstance(case["loss"], list) else case["loss"]
        last = case["layers"][case["outputs"][i] - len(case["inputs"]) if "outputs" in case else -1]
        ending = last.get("activation", last["type"])
        if name == "softmaxCrossEntropy":
            logits = (y.log() if ending == "softmax" else y).movedim(-1, 1)
            targets = label if label.shape == y.shape else label.long()
            loss = F.cross_entropy(logits, targets, ignore_index=case.get("ignoreLabel", -100))
        elif name == "binaryCrossEntropy":
            loss = (F.binary_cross_entropy if ending == "sigmoid" else F.binary_cross_entropy_with_logits)(y, label)
        elif name == "hinge":
            loss = F.margin_ranking_loss(y, torch.zeros_like(y), torch.where(label > 0, 1.0, -1.0), margin=1)
        else:
            loss = F.mse_loss(y, label) if name == "meanSquaredError" else LOSSES[name](label, y)
        total = total + loss * case.get("lossWeights", [1] * len(outputs))[i]
    return total


def optimizer_of(settings: dict, model: Model) -> optim.Optimizer:
    """Passes on only what the case sets, so that PyTorch's defaults are checked too."""
    name = settings["name"]
    words = {"learningRate": "lr", "momentum": "momentum", "epsilon": "eps", "weightDecay": "weight_decay"}
    words["rho"] = "alpha" if name == "rmsprop" else "rho"
    options = {words[key]: value for key, value in settings.items() if key in words}
    if "beta1" in settings:
        options["betas"] = (settings["beta1"], settings["beta2"])
    if name in ("sgd", "nesterov"):
        options = {"lr": 0.01, **({"momentum": 0.9, "nesterov": True} if name == "nesterov" else {}), **options}
    if settings.get("decayNorm") == "l1":
        del options["weight_decay"]
    kinds = {"adagrad": optim.Adagrad, "adadelta": optim.Adadelta, "rmsprop": optim.RMSprop}
    kind = {**kinds, "adam": optim.Adam, "adamw": optim.AdamW}.get(name, optim.SGD)
    trained = {key: array for key, array in model.arrays.items() if array.requires_grad}
    optimizer = kind([{"params": [array]} for array in trained.values()], **options)
    for key, group in zip(trained, optimizer.param_groups, strict=True):
        factors = settings.get("multipliers", {}).get(f"{key.split('/')[0]}/{model.names[key]}", {})
        group["lr"] *= factors.get("learningRate", 1)
        group["weight_decay"] *= factors.get("weightDecay", 1)
    return optimizer


def scheduler_of(s: dict, optimizer: optim.Optimizer) -> lr_scheduler.LRScheduler:
    rate = optimizer.param_groups[0]["lr"]
    decay = {
        "constant": lambda: lr_scheduler.ExponentialLR(optimizer, 1),
        "step": lambda: lr_scheduler.StepLR(optimizer, s["stepSize"], s["gamma"]),
        "multiStep": lambda: lr_scheduler.MultiStepLR(optimizer, s["milestones"], s["gamma"]),
        "exponential": lambda: lr_scheduler.ExponentialLR(optimizer, s["gamma"]),
        "polynomial": lambda: lr_scheduler.PolynomialLR(optimizer, s["steps"], s["power"]),
        "cosine": lambda: lr_scheduler.CosineAnnealingLR(optimizer, s["steps"], s.get("floor", 0) * rate),
        "inverse": lambda: lr_scheduler.LambdaLR(optimizer, lambda t: (1 + s["gamma"] * t) ** -s["power"]),
        "sigmoid": lambda: lr_scheduler.LambdaLR(
            optimizer, lambda t: 1 / (1 + math.exp(-s["gamma"] * (t - s["stepSize"])))
        ),
    }[s["name"]]()
    if "warmupSteps" not in s:
        return decay
    warmup = lr_scheduler.LinearLR(optimizer, 1 / s["warmupSteps"], 1, s["warmupSteps"] - 1)
    return lr_scheduler.ChainedScheduler([decay, warmup])


def update(settings: dict, model: Model, optimizer: optim.Optimizer) -> None:
    trained = [array for array in model.arrays.values() if array.requires_grad]
    if "clipNorm" in settings:
        torch.nn.utils.clip_grad_norm_(trained, settings["clipNorm"])
    if "clipValue" in settings:
        torch.nn.utils.clip_grad_value_(trained, settings["clipValue"])
    if settings.get("decayNorm") == "l1":
        (settings["weightDecay"] * sum(array.abs().sum() for array in trained)).backward()
    optimizer.step()
    for key, array in model.arrays.items():
        if model.setting(key, "Constraint") == "nonNeg":
            array.data.clamp_(min=0)


def clear_rows(model: Model, inputs: list[Tensor], step: int, size: int) -> list[int]:
    """The first random batch on which no gradient hangs on rounding."""
    for attempt in range(10_000):
        rows = random_rows(f"step {step} attempt {attempt}", size)
        near_misses.clear()
        copy.deepcopy(model)([x[rows] for x in inputs])
        if min(near_misses, default=1) > CLEARANCE:
            return rows
    raise ValueError(f"{model.case['name']}: every batch of step {step} is too near a kink")


def train(case: dict) -> dict:
    """The case, with the shape of its labels and with what training it gives."""
    model = Model(case)
    inputs = [column(f"input {i}", spec) for i, spec in enumerate(case["inputs"])]
    with torch.no_grad():
        case = {"labels": [{"shape": y.shape[1:]} for y in model(inputs)], **case}
    labels = [column(f"label {i}", spec) for i, spec in enumerate(case["labels"])]
    start = {key: array.detach().clone() for key, array in model.arrays.items()}
    optimizer = optimizer_of(case["optimizer"], model)
    scheduler = scheduler_of(case["optimizer"].get("schedule", {"name": "constant"}), optimizer)

    def evaluate(rows: list[int]) -> tuple[list[Tensor], Tensor]:
        outputs = model([x[rows] for x in inputs])
        return outputs, loss_of(case, outputs, [y[rows] for y in labels])

    losses, batches, gradients = [], [], {}
    for step, size in enumerate(case["batches"]):
        batches.append(clear_rows(model, inputs, step, size))
        optimizer.zero_grad()
        loss = evaluate(batches[-1])[1] + model.penalty()
        loss.backward()
        losses.append(loss.item())
        if step == 0:
            gradients = {k: sketch(torch.zeros(1) if w.grad is None else w.grad) for k, w in model.arrays.items()}
        update(case["optimizer"], model, optimizer)
        scheduler.step()
    with torch.no_grad():
        outputs, loss = evaluate(batches[0])
    expected = {
        "losses": [float(f"{x:.7g}") for x in [*losses, loss.item()]],
        "gradients": gradients,
        "changes": {key: sketch(array - start[key]) for key, array in model.arrays.items()},
        "outputs": {str(i): sketch(y) for i, y in enumerate(outputs)},
    }
    return {"name": case["name"], **case, "batches": batches, "expected": expected}


def main() -> None:
    torch.set_default_dtype(torch.float64)
    torch.set_num_threads(1)
    lines = ",\n".join(json.dumps(train(case), separators=(",", ":"), allow_nan=False) for case in CASES)
    FIXTURE.write_text(f'{{"pytorch":"{torch.__version__}","cases":[\n{lines}\n]}}\n')
    print(f"Wrote {len(CASES)} cases to {FIXTURE}")


if __name__ == "__main__":
    main()
