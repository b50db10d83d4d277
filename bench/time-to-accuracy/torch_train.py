"""Trains LeNet on Fashion-MNIST in PyTorch, scores it, and prints one line of JSON."""

import argparse
import gzip
import json
import math
import os
import tempfile
import time
from pathlib import Path

import torch
import torch.distributed as dist
from torch import Tensor, nn


class Flatten(nn.Module):
    """Flattens in the order of memory, which for channels-last needs no copy."""

    def forward(self, x: Tensor) -> Tensor:
        return x.permute(0, 2, 3, 1).flatten(1)


def lenet() -> nn.Module:
    features = [nn.Conv2d(1, 20, 5), nn.MaxPool2d(2), nn.Conv2d(20, 50, 5), nn.MaxPool2d(2)]
    model = nn.Sequential(*features, Flatten(), nn.Linear(800, 500), nn.ReLU(True), nn.Linear(500, 10))
    for name, parameter in model.named_parameters():
        (nn.init.zeros_ if name.endswith("bias") else nn.init.xavier_uniform_)(parameter)
    return model.to(memory_format=torch.channels_last)


def read(folder: Path, part: str) -> tuple[Tensor, Tensor]:
    def content(name: str, header: int) -> Tensor:
        data = bytearray(gzip.decompress((folder / f"{part}-{name}-ubyte.gz").read_bytes()))
        return torch.frombuffer(data, dtype=torch.uint8, offset=header)

    return content("images-idx3", 16).view(-1, 28, 28, 1), content("labels-idx1", 8).long()


def pixels(images: Tensor) -> Tensor:
    return (images / 255).permute(0, 3, 1, 2)


def train(args: argparse.Namespace, rank: int, processes: int, images: Tensor, labels: Tensor) -> nn.Module:
    torch.manual_seed(args.seed)
    model = trained = lenet()
    order = torch.randperm(len(labels))[rank::processes]
    steps = round(args.epochs * math.ceil(len(order) / args.batch_size))
    order = order.repeat(math.ceil(args.epochs) + 1)
    optimizer = torch.optim.Adam(model.parameters(), args.lr, fused=True)
    averager = None
    if args.set_up == "ddp":
        trained = nn.parallel.DistributedDataParallel(model, gradient_as_bucket_view=True, static_graph=True)
    elif args.set_up == "post-local":
        from torch.distributed.algorithms.model_averaging import averagers, utils

        # With no synchronous steps at first, DDP's hook would only copy gradients, so the averager runs alone.
        averager = averagers.PeriodicModelAverager(args.period)

    for step in range(steps):
        optimizer.param_groups[0]["lr"] = args.lr * (1 - step / steps) * min(1, (step + 1) / math.ceil(steps / 20))
        rows = order[step * args.batch_size : (step + 1) * args.batch_size]
        optimizer.zero_grad()
        nn.functional.cross_entropy(trained(pixels(images[rows])), labels[rows]).backward()
        optimizer.step()
        if averager:
            averager.average_parameters(model.parameters())
    if averager:
        utils.average_parameters(model.parameters(), dist.group.WORLD)
        model.to(memory_format=torch.channels_last)
    return model


@torch.inference_mode()
def count_correct(model: nn.Module, images: Tensor, labels: Tensor) -> Tensor:
    batches = zip(images.split(250), labels.split(250), strict=True)
    return torch.stack([(model(pixels(x)).argmax(1) == y).sum() for x, y in batches]).sum()


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--set-up", choices=["threads", "ddp", "post-local"], required=True)
    for name in ["--batch-size", "--seed", "--period"]:
        parser.add_argument(name, type=int)
    for name in ["--lr", "--epochs"]:
        parser.add_argument(name, type=float)
    args = parser.parse_args()

    processes = 1 if args.set_up == "threads" else 2
    torch.set_num_threads(2 // processes)
    torch.set_flush_denormal(True)
    training, (images, labels) = read(args.folder, "train"), read(args.folder, "t10k")
    # The first optimizer imports much of PyTorch. Forking after that spares the second process all the loading.
    torch.optim.Adam([torch.zeros(1)])
    rank = 0
    if processes > 1:
        store = Path(tempfile.mkdtemp()) / "store"
        rank = int(os.fork() == 0)
        dist.init_process_group("gloo", store.as_uri(), rank=rank, world_size=processes)

    ready = time.perf_counter()
    model = train(args, rank, processes, *training)
    seconds = time.perf_counter() - ready
    correct = count_correct(model, images[rank::processes], labels[rank::processes]).clone()
    if processes > 1:
        dist.all_reduce(correct)
    if rank == 0:
        result = {"accuracy": correct.item() / len(labels), "trainingSeconds": seconds, "version": torch.__version__}
        print(json.dumps(result), flush=True)
        if processes > 1:
            os.wait()
            store.unlink(missing_ok=True)
            store.parent.rmdir()
    # Python takes half a second to tear PyTorch down.
    os._exit(0)


main()
