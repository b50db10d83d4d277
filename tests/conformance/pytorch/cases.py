"""The models to train. A layer is named as in tf.layers, and reads the value before it unless `from` says otherwise.

Values are numbered from the inputs on. Sizes are odd, so that vector loops have a remainder.
"""

from collections.abc import Iterator

from custom import LOSSES, OPERATIONS
from layers import ACTIVATIONS


def layer(kind: str, *sources: int, **config: object) -> dict:
    return {"type": kind, **config, **({"from": sources} if sources else {})}


def case(name: str, inputs: list, layers: list[dict], **settings: object) -> dict:
    """By default two full batches and a short one, under the squared error from random labels."""
    columns = [spec if isinstance(spec, dict) else {"shape": spec} for spec in inputs]
    defaults = {"loss": "meanSquaredError", "optimizer": {"name": "sgd", "learningRate": 0.05}, "batches": [5, 5, 2]}
    return {"name": name, "inputs": columns, "layers": layers, **defaults, **settings}


def describe(config: dict) -> str:
    parts = (f"({describe(v)})" if isinstance(v, dict) else str(v).replace(" ", "") for v in config.values())
    return " ".join(
        part if key in ("type", "name") else f"{key}={part}" for key, part in zip(config, parts, strict=True)
    )


def single(shape: list[int], kind: str, **config: object) -> dict:
    """One layer behind a gain for each of its inputs, whose gradient shows the gradient that the layer hands back."""
    tested = layer(kind, **config)
    return case(f"{describe(tested)} on {shape}", [shape], [layer("custom", operation="gain", shape=shape), tested])


def linear_layers() -> Iterator[dict]:
    yield single([37], "dense", units=19)
    yield single([1], "dense", units=1)
    yield single([301], "dense", units=131, activation="relu")
    yield single([3, 7], "dense", units=5, useBias=False)
    for config in [{}, {"strides": 2, "padding": "same"}, {"dilationRate": 2, "padding": "same"}]:
        yield single([11, 3], "conv1d", filters=5, kernelSize=4, **config)
    geometries: list[dict] = [
        {"kernelSize": 3},
        {"kernelSize": 1, "strides": 2},
        {"kernelSize": [2, 4], "padding": "same", "activation": "relu"},
        {"kernelSize": 3, "strides": [2, 3], "useBias": False},
        {"kernelSize": 3, "strides": 2, "padding": "same"},
    ]
    dilated: list[dict] = [
        {"kernelSize": 3, "dilationRate": 2},
        {"kernelSize": [3, 2], "dilationRate": [2, 3], "padding": "same", "activation": "relu"},
    ]
    for config in geometries + dilated:
        yield single([9, 8, 3], "conv2d", filters=5, **config)
    for config in geometries:
        yield single([9, 8, 3], "depthwiseConv2d", depthMultiplier=2, **config)
    yield single([9, 8, 3], "separableConv2d", filters=5, kernelSize=3, dilationRate=2)
    for config in geometries[:3] + geometries[4:] + [{"kernelSize": 4, "strides": 2, "padding": "same"}]:
        yield single([5, 4, 3], "conv2dTranspose", filters=5, **config)
    yield single([5, 4, 19], "conv2dTranspose", filters=17, kernelSize=3, strides=2)
    for taps in (3, 5):
        yield single([11, 10, 33], "conv2d", filters=35, kernelSize=taps, padding="same")
    yield single([12, 9, 17], "conv2d", filters=67, kernelSize=5, activation="relu")
    yield single([3, 9, 8], "conv2d", filters=5, kernelSize=3, dataFormat="channelsFirst")
    yield single([7, 6, 19], "depthwiseConv2d", kernelSize=3, padding="same")
    yield single([9, 8, 3], "separableConv2d", filters=5, kernelSize=3, depthMultiplier=2, padding="same")
    yield single([4, 5, 4, 2], "conv3d", filters=3, kernelSize=2)
    tokens = {"shape": [6], "levels": 11}
    yield case("embedding with repeated tokens", [tokens], [layer("embedding", inputDim=11, outputDim=19)])


def other_layers() -> Iterator[dict]:
    windows: list[dict] = [
        {"poolSize": 2},
        {"poolSize": 3, "strides": 2},
        {"poolSize": 3, "strides": 2, "padding": "same"},
        {"poolSize": [2, 3], "strides": 1, "padding": "same"},
        {"poolSize": 1, "strides": 2},
    ]
    for kind in ("max", "average"):
        for config in windows:
            yield single([7, 8, 19], f"{kind}Pooling2d", **config)
        yield single([9, 5], f"{kind}Pooling1d", poolSize=3, strides=2, padding="same")
        yield single([9, 5], f"global{kind.title()}Pooling1d")
        yield single([5, 3, 19], f"global{kind.title()}Pooling2d")
    ones = layer("custom", operation="gain", shape=[6, 6, 3], array="ones")
    tied = [{"shape": [6, 6, 3], "levels": 3, "least": -2}]
    for pooling in (layer("maxPooling2d", poolSize=3, strides=2), layer("globalMaxPooling2d")):
        yield case(f"{pooling['type']} of ties, none positive", tied, [ones, pooling], batches=[5])
    for interpolation in ("nearest", "bilinear"):
        yield single([3, 5, 3], "upSampling2d", size=[2, 3], interpolation=interpolation)
    yield single([19], "batchNormalization", momentum=0.8)
    yield single([5, 3, 19], "batchNormalization", momentum=0.8)
    yield single([5, 3, 4], "batchNormalization", momentum=0.8, axis=1)
    yield single([5, 3], "batchNormalization", momentum=0.8, center=False, scale=False)
    yield single([5, 3], "batchNormalization", trainable=False)
    yield single([3, 19], "layerNormalization")
    yield single([3, 5, 4], "layerNormalization", axis=[1, 2])
    yield single([3, 2, 19], "localResponseNormalization", depthRadius=2, bias=2, alpha=0.3, beta=0.75)
    yield single([3, 2, 3], "localResponseNormalization", depthRadius=5, bias=1, alpha=1, beta=0.5)
    wide = {"shape": [19], "scale": 8}
    gain = layer("custom", operation="gain", shape=[19])
    for name in ACTIVATIONS:
        yield case(f"activation {name}", [wide], [gain, layer("activation", activation=name)])
    for name in ("relu6", "elu", "sigmoid"):
        yield single([7], "dense", units=5, activation=name)
        yield single([4, 4, 2], "conv2d", filters=3, kernelSize=2, activation=name)
    yield single([19], "reLU", maxValue=0.5)
    yield single([19], "leakyReLU", alpha=0.2)
    yield single([19], "elu")
    yield single([3, 5], "prelu")
    yield single([19], "thresholdedReLU", theta=0.25)
    yield single([3, 5], "softmax", axis=-1)
    yield single([3, 5, 2], "permute", dims=[3, 1, 2])
    yield single([3, 10], "reshape", targetShape=[5, 6])
    yield single([7], "repeatVector", n=3)
    yield single([3, 5, 3], "zeroPadding2d", padding=[[1, 2], [0, 3]])
    yield single([6, 7, 3], "cropping2D", cropping=[[1, 2], [0, 3]])
    for kind in ("simpleRNN", "gru", "lstm"):
        yield single([3, 4], kind, units=5)
    yield single([3, 4], "lstm", units=5, recurrentActivation="sigmoid", returnSequences=True, goBackwards=True)
    yield single([2, 4], "bidirectional", layer=layer("gru", units=3, returnSequences=True))
    yield single([3, 4], "timeDistributed", layer=layer("dense", units=5, activation="tanh"))


def custom_layers() -> Iterator[dict]:
    arrays = {
        "convPadded": [3, 3, 3, 5],
        "depthwisePadded": [3, 3, 3, 2],
        "depthwiseDilated": [3, 2, 3, 2],
        "attention": [18, 18],
        "sharedFactor": [6, 3],
        "broadcast": [6, 1],
    }
    gain = layer("custom", operation="gain", shape=[7, 6, 3])
    for name in [name for name in OPERATIONS if name != "gain"]:
        array = {"shape": arrays[name], "array": "kernel"} if name in arrays else {}
        yield case(f"custom layer {name}", [[7, 6, 3]], [gain, layer("custom", operation=name, **array)])


def graphs() -> Iterator[dict]:
    def dense(*sources: int, units: int = 7, **config: object) -> dict:
        return layer("dense", *sources, units=units, activation="tanh", **config)

    branches = [dense(0), dense(1), dense(0)]
    for kind in ("add", "multiply", "average", "maximum", "minimum", "concatenate"):
        yield case(f"{kind} of three branches", [[5], [3]], [*branches, layer(kind, 2, 3, 4)])
    yield case("dot", [[5], [3]], [dense(0), dense(1), layer("dot", 2, 3, axes=-1)])
    yield case("concatenate rows", [[2, 5], [3, 3]], [dense(0), dense(1), layer("concatenate", 2, 3, axis=1)])
    yield case("a value used twice", [[5]], [dense(), dense(), layer("add", 1, 2), layer("multiply", 3, 3)])
    yield case("a shared layer", [[5], [5]], [dense(0), layer("again", 1, of=2), layer("multiply", 2, 3)])
    yield case(
        "two inputs and three outputs with weighted losses",
        [[5], {"shape": [2], "levels": 9}],
        [layer("embedding", 1, inputDim=9, outputDim=3), layer("flatten"), layer("concatenate", 0, 3), dense()]
        + [layer("dense", 5, units=3, activation="softmax"), layer("dense", 5, units=1)],
        outputs=[6, 7, 5],
        loss=["softmaxCrossEntropy", "binaryCrossEntropy", "meanSquaredError"],
        labels=[{"shape": [], "levels": 3}, {"shape": [1], "levels": 2}, {"shape": [7]}],
        lossWeights=[1, 0.25, 2],
    )
    decay = {"name": "adamw", "learningRate": 0.05, "weightDecay": 0.1}
    yield case("a frozen first layer", [[5]], [dense(trainable=False), dense()], optimizer=decay)
    yield case("a frozen middle layer", [[5]], [dense(), dense(trainable=False), dense()], optimizer=decay)
    penalties = {"kernelRegularizer": {"l1": 0.01, "l2": 0.03}, "biasRegularizer": {"l1": 0, "l2": 0.1}}
    yield single([5], "dense", units=7, **penalties)
    yield single([5, 4, 3], "conv2d", filters=3, kernelSize=2, **penalties)
    yield single([5], "batchNormalization", gammaRegularizer={"l1": 0.1, "l2": 0})
    yield single([2, 3], "lstm", units=3, recurrentRegularizer={"l1": 0, "l2": 0.1})
    yield single([5], "dense", units=7, kernelConstraint="nonNeg")


def losses() -> Iterator[dict]:
    def scored(name: str, loss: str, label: dict, last: str = "linear", units: int = 19, **more: object) -> dict:
        layers = [layer("dense", units=units, activation=last)]
        return case(name, [more.pop("input", [7])], layers, loss=loss, labels=[label], **more)

    index, pixels, bits = {"shape": [], "levels": 19}, {"shape": [3, 5], "levels": 4}, {"shape": [19], "levels": 2}
    huge = {"shape": [7], "scale": 128}
    slow = {"name": "sgd", "learningRate": 1e-3}
    for last in ("linear", "softmax"):
        name, loss = f"cross-entropy after {last}", "softmaxCrossEntropy"
        yield scored(name, loss, index, last)
        yield scored(f"{name}, of huge logits", loss, index, last, input=huge, optimizer=slow)
        yield scored(f"{name}, with soft labels", loss, {"shape": [19], "levels": 4, "scale": 1 / 32}, last)
        yield scored(f"{name}, per pixel", loss, pixels, last, 4, input=[3, 5, 2])
        yield scored(f"{name}, per pixel, one label ignored", loss, pixels, last, 3, input=[3, 5, 2], ignoreLabel=3)
    layers = [layer("dense", units=19), layer("softmax")]
    yield case("cross-entropy after a softmax layer", [[7]], layers, loss="softmaxCrossEntropy", labels=[index])
    for last in ("linear", "sigmoid"):
        name, loss = f"binary cross-entropy after {last}", "binaryCrossEntropy"
        yield scored(name, loss, bits, last)
        yield scored(f"{name}, of one output", loss, {"shape": [1], "levels": 2}, last, 1)
        # A sigmoid rounds to 1 beyond 17 in float32, and beyond 37 in the float64 that PyTorch has here.
        large = {"shape": [7], "scale": 11} if last == "sigmoid" else huge
        yield scored(f"{name}, of huge logits", loss, bits, last, input=large, optimizer=slow)
    yield scored("hinge with labels 0 and 1", "hinge", bits)
    yield scored("hinge with labels -1, 0 and 1", "hinge", {"shape": [19], "levels": 3, "least": -1})
    for name in LOSSES:
        yield scored(f"custom loss {name}", name, index if name == "smoothed" else {"shape": [19]})


def optimizers() -> Iterator[dict]:
    names = ("sgd", "nesterov", "adagrad", "adadelta", "rmsprop", "adam", "adamw")
    settings: list[dict] = [{"name": name} for name in names]
    settings += [{"name": name, "learningRate": 0.02, "weightDecay": 0.1, "clipNorm": 0.3} for name in names]
    settings += [
        {"name": "sgd", "momentum": 0.9},
        {"name": "sgd", "momentum": 0.5, "clipValue": 0.02},
        {"name": "sgd", "clipNorm": 100},
        {"name": "sgd", "clipNorm": 0.3, "clipValue": 0.02},
        {"name": "sgd", "weightDecay": 0.1, "decayNorm": "l1"},
        {"name": "sgd", "weightDecay": 0.1, "multipliers": {"v1/bias": {"learningRate": 2, "weightDecay": 0}}},
        {"name": "nesterov", "momentum": 0.5},
        {"name": "adagrad", "epsilon": 0.01},
        {"name": "adadelta", "rho": 0.5, "epsilon": 0.001},
        {"name": "rmsprop", "rho": 0.9, "momentum": 0.8, "epsilon": 0.01},
        {"name": "adam", "beta1": 0.7, "beta2": 0.9, "epsilon": 0.01},
    ]
    schedules: list[dict] = [
        {"name": "constant", "warmupSteps": 4},
        {"name": "step", "gamma": 0.5, "stepSize": 3},
        {"name": "multiStep", "gamma": 0.3, "milestones": [2, 7]},
        {"name": "exponential", "gamma": 0.8},
        {"name": "inverse", "gamma": 0.2, "power": 0.75},
        {"name": "polynomial", "power": 2, "steps": 8},
        {"name": "sigmoid", "gamma": -1, "stepSize": 5},
        {"name": "cosine", "steps": 10, "floor": 0.1},
        {"name": "cosine", "steps": 10, "warmupSteps": 3},
    ]
    settings += [{"name": "sgd", "learningRate": 0.1, "momentum": 0.9, "schedule": s} for s in schedules]
    layers = [layer("dense", units=19, activation="tanh"), layer("dense", units=3)]
    for optimizer in settings:
        yield case(describe(optimizer), [[7]], layers, optimizer=optimizer, batches=[5] * 9 + [2])


def networks() -> Iterator[dict]:
    def convolution(filters: int, size: int, **config: object) -> dict:
        return layer("conv2d", filters=filters, kernelSize=size, **config)

    halve = layer("maxPooling2d", poolSize=2)
    yield case(
        "LeNet",
        [{"shape": [28, 28, 1], "levels": 256, "scale": 1 / 256}],
        [convolution(20, 5), halve, convolution(50, 5), halve, layer("flatten")]
        + [layer("dense", units=500, activation="relu"), layer("dense", units=10)],
        loss="softmaxCrossEntropy",
        labels=[{"shape": [], "levels": 10}],
        optimizer={"name": "sgd", "learningRate": 0.01, "momentum": 0.9},
        batches=[5] * 9 + [3],
    )
    norm, relu = layer("batchNormalization", momentum=0.9), layer("reLU")
    same = {"padding": "same", "useBias": False}
    double = {"kernelSize": 4, "strides": 2, "padding": "same"}
    yield case(
        "a fully convolutional network with a skip connection",
        [{"shape": [12, 8, 3], "levels": 256, "scale": 1 / 256}],
        [convolution(16, 3, **same), norm, relu, halve, convolution(32, 3, **same), norm, relu, halve]
        + [layer("conv2dTranspose", filters=16, **double), layer("add", 4, 9), relu]
        + [layer("conv2dTranspose", filters=11, **double)],
        loss="softmaxCrossEntropy",
        labels=[{"shape": [12, 8], "levels": 12}],
        ignoreLabel=11,
    )


CASES = [
    each
    for group in (networks, linear_layers, other_layers, custom_layers, graphs, losses, optimizers)
    for each in group()
]
