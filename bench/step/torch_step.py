"""The training steps in PyTorch, on one thread."""

import torch
from problem import Problem, Step, run
from torch import Tensor, nn


class Flatten(nn.Module):
    """Flattens in the order of memory, so that neither layout pays for a copy."""

    def __init__(self, channels_last: bool) -> None:
        super().__init__()
        self.channels_last = channels_last

    def forward(self, x: Tensor) -> Tensor:
        return (x.permute(0, 2, 3, 1) if self.channels_last else x).flatten(1)


class Fcn(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.Conv2d(a, b, 3, padding=1), nn.BatchNorm2d(b), nn.ReLU(True))
            for a, b in [(3, 16), (16, 32), (32, 64), (64, 64)]
        )
        self.pool = nn.MaxPool2d(2)
        self.ups = nn.ModuleList(nn.ConvTranspose2d(a, b, 4, 2, 1) for a, b in [(64, 32), (32, 16), (16, 11)])

    def forward(self, x: Tensor) -> Tensor:
        half = self.pool(self.blocks[0](x))
        quarter = self.pool(self.blocks[1](half))
        y = self.blocks[3](self.pool(self.blocks[2](quarter)))
        y = torch.relu_(self.ups[0](y) + quarter)
        y = torch.relu_(self.ups[1](y) + half)
        return self.ups[2](y)


def model_of(name: str, channels_last: bool) -> nn.Module:
    relu, flatten = nn.ReLU(True), Flatten(channels_last)
    if name == "mlp":
        return nn.Sequential(nn.Linear(784, 256), relu, nn.Linear(256, 128), relu, nn.Linear(128, 10))
    if name == "lenet":
        features = [nn.Conv2d(1, 20, 5), nn.MaxPool2d(2), nn.Conv2d(20, 50, 5), nn.MaxPool2d(2)]
        return nn.Sequential(*features, flatten, nn.Linear(800, 500), relu, nn.Linear(500, 10))
    if name == "cifar":
        average = nn.AvgPool2d(3, 2, ceil_mode=True)
        first = [nn.Conv2d(3, 32, 5, padding=2), nn.MaxPool2d(3, 2, ceil_mode=True), relu]
        rest = [nn.Conv2d(32, 32, 5, padding=2), relu, average, nn.Conv2d(32, 64, 5, padding=2), relu, average]
        return nn.Sequential(*first, *rest, flatten, nn.Linear(1024, 64), nn.Linear(64, 10))
    return Fcn()


@torch.no_grad()
def load(model: nn.Module, problem: Problem, channels_last: bool) -> None:
    layers = [layer for layer in model.modules() if hasattr(layer, "weight")]
    previous = None
    for layer, arrays in zip(layers, problem.layers.values(), strict=True):
        weight = torch.from_numpy(arrays[0])
        if weight.dim() == 4:
            weight = weight.permute(3, 2, 0, 1)
        elif weight.dim() == 2:
            if isinstance(previous, nn.Conv2d) and not channels_last:
                weight = weight.reshape(-1, previous.out_channels, weight.shape[1]).transpose(0, 1).flatten(0, 1)
            weight = weight.T
        layer.weight.copy_(weight)
        layer.bias.copy_(torch.from_numpy(arrays[1]))
        previous = layer


def variants(problem: Problem) -> list[str]:
    return ["eager", "compiled"] if problem.name == "mlp" else ["eager", "channels-last", "compiled"]


def build(problem: Problem, variant: str) -> Step:
    inputs = [torch.from_numpy(batch) for batch in problem.inputs]
    labels = [torch.from_numpy(batch).long() for batch in problem.labels]
    model = model_of(problem.name, variant != "eager")
    load(model, problem, variant != "eager")
    if problem.name != "mlp":
        layout = torch.contiguous_format if variant == "eager" else torch.channels_last
        inputs = [batch.permute(0, 3, 1, 2).clone(memory_format=layout) for batch in inputs]
        model = model.to(memory_format=layout)

    settings = problem.optimizer
    if settings["name"] == "sgd":
        optimizer = torch.optim.SGD(model.parameters(), settings["learningRate"], settings["momentum"], fused=True)
    else:
        optimizer = torch.optim.Adam(model.parameters(), settings["learningRate"], fused=True)

    def loss_of(x: Tensor, y: Tensor) -> Tensor:
        return nn.functional.cross_entropy(model(x), y)

    forward = torch.compile(loss_of, fullgraph=True, dynamic=False) if variant == "compiled" else loss_of

    def step(number: int) -> Tensor:
        optimizer.zero_grad()
        loss = forward(inputs[number % len(inputs)], labels[number % len(inputs)])
        loss.backward()
        optimizer.step()
        return loss.detach()

    return step


torch.set_num_threads(1)
torch.set_flush_denormal(True)
run(f"PyTorch {torch.__version__}", variants, build)
