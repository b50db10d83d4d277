"""The training steps in TensorFlow, on one thread: its own fused operations in one function, without Keras."""

import tensorflow as tf
from problem import Problem, Step, run

Layers = list[list[tf.Variable]]


def dense(x: tf.Tensor, layer: list[tf.Variable]) -> tf.Tensor:
    return tf.nn.bias_add(tf.reshape(x, [x.shape[0], -1]) @ layer[0], layer[1])


def convolve(x: tf.Tensor, layer: list[tf.Variable], padding: str = "SAME") -> tf.Tensor:
    return tf.nn.bias_add(tf.nn.conv2d(x, layer[0], 1, padding), layer[1])


def mlp(x: tf.Tensor, layers: Layers) -> tf.Tensor:
    return dense(tf.nn.relu(dense(tf.nn.relu(dense(x, layers[0])), layers[1])), layers[2])


def lenet(x: tf.Tensor, layers: Layers) -> tf.Tensor:
    for layer in layers[:2]:
        x = tf.nn.max_pool2d(convolve(x, layer, "VALID"), 2, 2, "VALID")
    return dense(tf.nn.relu(dense(x, layers[2])), layers[3])


def cifar(x: tf.Tensor, layers: Layers) -> tf.Tensor:
    x = tf.nn.relu(tf.nn.max_pool2d(convolve(x, layers[0]), 3, 2, "SAME"))
    for layer in layers[1:3]:
        x = tf.nn.avg_pool2d(tf.nn.relu(convolve(x, layer)), 3, 2, "SAME")
    return dense(dense(x, layers[3]), layers[4])


def fcn(x: tf.Tensor, layers: Layers) -> tf.Tensor:
    def block(x: tf.Tensor, index: int) -> tf.Tensor:
        gamma, beta, *moving = layers[2 * index + 1]
        y, *seen = tf.compat.v1.nn.fused_batch_norm(convolve(x, layers[2 * index]), gamma, beta, epsilon=1e-5)
        for average, value in zip(moving, seen, strict=True):
            average.assign_add(0.1 * (value - average))
        return tf.nn.relu(y)

    def pool(x: tf.Tensor) -> tf.Tensor:
        return tf.nn.max_pool2d(x, 2, 2, "VALID")

    def enlarge(x: tf.Tensor, layer: list[tf.Variable]) -> tf.Tensor:
        shape = [x.shape[0], 2 * x.shape[1], 2 * x.shape[2], layer[1].shape[0]]
        return tf.nn.bias_add(tf.nn.conv2d_transpose(x, layer[0], shape, 2, "SAME"), layer[1])

    half = pool(block(x, 0))
    quarter = pool(block(half, 1))
    y = block(pool(block(quarter, 2)), 3)
    y = tf.nn.relu(enlarge(y, layers[8]) + quarter)
    y = tf.nn.relu(enlarge(y, layers[9]) + half)
    return enlarge(y, layers[10])


def build(problem: Problem, variant: str) -> Step:
    model = {"mlp": mlp, "lenet": lenet, "cifar": cifar, "fcn": fcn}[problem.name]
    layers = [[tf.Variable(array) for array in arrays] for arrays in problem.layers.values()]
    trained = [variable for layer in layers for variable in layer[:2]]
    slots = [[tf.Variable(tf.zeros_like(variable)) for _ in range(2)] for variable in trained]
    count = tf.Variable(0.0)
    inputs = [tf.constant(batch) for batch in problem.inputs]
    labels = [tf.constant(batch, tf.int32) for batch in problem.labels]
    rate = problem.optimizer["learningRate"]

    @tf.function(jit_compile=variant == "XLA")
    def train(x: tf.Tensor, y: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            loss = tf.reduce_mean(tf.nn.sparse_softmax_cross_entropy_with_logits(y, model(x, layers)))
        t = count.assign_add(1)
        for variable, (m, v), gradient in zip(trained, slots, tape.gradient(loss, trained), strict=True):
            given = {"var": variable.handle, "grad": gradient, "lr": rate}
            if problem.optimizer["name"] == "sgd":
                tf.raw_ops.ResourceApplyMomentum(**given, accum=m.handle, momentum=problem.optimizer["momentum"])
            else:
                decays = {"beta1": 0.9, "beta2": 0.999, "beta1_power": 0.9**t, "beta2_power": 0.999**t}
                tf.raw_ops.ResourceApplyAdam(**given, **decays, m=m.handle, v=v.handle, epsilon=1e-8)
        return loss

    concrete = train.get_concrete_function(inputs[0], labels[0])
    return lambda number: concrete(inputs[number % len(inputs)], labels[number % len(inputs)])


tf.config.threading.set_intra_op_parallelism_threads(1)
tf.config.threading.set_inter_op_parallelism_threads(1)
run(f"TensorFlow {tf.__version__}", lambda _: ["graph", "XLA"], build)
