"""Train the small neural networks of the method `calibrated`, and write them into the package.

A network whitens its inputs, and passes them through dense layers with the smooth ramp (z + √(z² + 1)) / 2 between
them. ``calibrated.network_outputs`` evaluates the same thing. During training, a layer is a matrix
``[input + 1, output]``, whose last row is the offset.

The caller chooses the loss, through ``loss_gradient(outputs, targets)``. That function returns the derivative of each
sample's loss with respect to ``outputs[sample, output]``.
"""

import itertools
import json
from pathlib import Path

import numpy as np

from fe_fatigue.spectral.methods import calibrated

BATCH_SIZE = 256
LEARNING_RATE = 0.01
WEIGHT_DECAY = 0.01
#: Whitening adds this to each variance, so that it does not blow up a direction in which the inputs hardly vary.
VARIANCE_FLOOR = 1e-3
#: The library marks a spectrum as outside the fit if its whitened inputs are longer than this quantile of the fitted
#: ones, or if its irregularity is below that one.
RADIUS_QUANTILE = 0.999
IRREGULARITY_QUANTILE = 0.002


def train_network(inputs, targets, loss_gradient, layer_sizes, epochs):
    """A network whose layers have these numbers of outputs, fitted to ``targets[sample, ...]``.

    The last two rows of ``inputs[feature, sample]`` are the irregularity and the constant 1.
    """
    features = inputs[:-1]
    irregularity = inputs[-2]
    variance, principal_axes = np.linalg.eigh(np.cov(features))
    decorrelation = principal_axes.T / np.sqrt(variance + VARIANCE_FLOOR)[:, None]
    whitening = np.column_stack([decorrelation, -decorrelation @ features.mean(axis=1)])
    whitened = (whitening @ inputs).T

    layers = _adam(whitened.astype(np.float32), targets.astype(np.float32), loss_gradient, layer_sizes, epochs)
    radius = np.quantile(np.linalg.norm(whitened, axis=1), RADIUS_QUANTILE)
    lowest_irregularity = np.quantile(irregularity, IRREGULARITY_QUANTILE)
    return calibrated.Network(whitening, layers, float(radius), float(lowest_irregularity))


def _adam(inputs, targets, loss_gradient, layer_sizes, epochs):
    """The layers, trained by Adam with weight decay, and transposed to ``[output, input + 1]`` for the library."""
    rng = np.random.default_rng(0)
    layers = [
        rng.normal(0, 0.7 / np.sqrt(input_count), (input_count + 1, output_count)).astype(np.float32)
        for input_count, output_count in itertools.pairwise([inputs.shape[1], *layer_sizes])
    ]
    # Adam keeps running means of each gradient and of its square.
    means = [np.zeros_like(layer) for layer in layers]
    mean_squares = [np.zeros_like(layer) for layer in layers]
    batch_count = len(inputs) // BATCH_SIZE
    for epoch in range(epochs):
        shuffled = rng.permutation(len(inputs))
        batches = shuffled[: batch_count * BATCH_SIZE].reshape(batch_count, BATCH_SIZE)
        for batch_index, batch in enumerate(batches):
            # The step rises over the first 1% of the training, and then falls linearly to zero.
            progress = (epoch + batch_index / batch_count) / epochs
            step = LEARNING_RATE * min(100 * progress, 1 - progress)
            gradients = _backpropagate(layers, inputs[batch], targets[batch], loss_gradient)
            for layer, gradient, mean, mean_square in zip(layers, gradients, means, mean_squares, strict=True):
                mean += 0.1 * (gradient - mean)
                mean_square += 0.01 * (gradient**2 - mean_square)
                layer -= step * (mean / (np.sqrt(mean_square) + 1e-8) + WEIGHT_DECAY * layer)
    return [layer.T.astype(float) for layer in layers]


def _backpropagate(layers, inputs, targets, loss_gradient):
    """The gradient of a batch's mean loss with respect to each layer."""
    *hidden_layers, output_layer = layers
    layer_inputs = [inputs]
    ramp_slopes = []
    for layer in hidden_layers:
        z = layer_inputs[-1] @ layer[:-1] + layer[-1]
        root = np.sqrt(z * z + 1)
        ramp = (z + root) / 2
        layer_inputs.append(ramp)
        ramp_slopes.append(ramp / root)
    outputs = layer_inputs[-1] @ output_layer[:-1] + output_layer[-1]

    # Going backwards, this is the gradient with respect to the z of the layer at hand.
    z_gradient = loss_gradient(outputs, targets) / len(inputs)
    gradients = []
    for layer in reversed(layers):
        weight_gradient = layer_inputs.pop().T @ z_gradient
        offset_gradient = z_gradient.sum(axis=0)
        gradients.insert(0, np.vstack([weight_gradient, offset_gradient]))
        if ramp_slopes:
            z_gradient = (z_gradient @ layer[:-1].T) * ramp_slopes.pop()
    return gradients


def write_into_package(network, file_name):
    """Overwrite a file of coefficients beside calibrated.py. It is JSON with six digits, and a matrix row to a line."""
    exact_text = json.dumps(network._asdict(), default=np.ndarray.tolist)
    rounded = json.loads(exact_text, parse_float=lambda number: float(f"{float(number):.6g}"))
    text = json.dumps(rounded).replace("], ", "],\n")
    Path(calibrated.__file__).with_name(file_name).write_text(text + "\n")
