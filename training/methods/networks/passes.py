"""The forward and backward passes of k small networks, compiled.

In PyTorch, most of a step of this size goes to calling operations and to passing over their results.
`benchmarks.networks` measures what this file, `adam` and `softplus` gain over it.

`weights` has a row for each network: its embedding, then each layer's kernel and bias. `widths` has the
number of inputs of each layer, then the number of outputs. A layer's inputs are held as (width + 1, n) for
n cases, with ones in the last row, so that one matrix product applies both the kernel and the bias.
"""

import numpy as np

from gustcast.support.arrays import Ints, Singles
from training.methods.compiling import kernel
from training.methods.networks.softplus import apply_softplus


@kernel()
def forward(weights: Singles, widths: Ints, features: Singles, stations: Ints) -> tuple[Singles, ...]:
    """Return the outputs (k, n, size) for features (k, n, p) and stations (k, n).

    Also returns the inputs of all layers, one below another, and likewise the slopes of their activations.
    """
    networks, cases, predictors = features.shape
    rows = widths[:-1].sum() + len(widths) - 1
    inputs = np.empty((networks, rows, cases), dtype=np.float32)
    slopes = np.empty((networks, rows, cases), dtype=np.float32)
    outputs = np.empty((networks, cases, widths[-1]), dtype=np.float32)
    for network in range(networks):
        embedding, layers = _split(weights[network], widths, predictors)
        values = inputs[network]
        _transpose(features[network], values)
        for case, station in enumerate(stations[network]):
            for column in range(embedding.shape[1]):
                values[predictors + column, case] = embedding[station, column]
        start = 0
        for layer, matrix in enumerate(layers):
            end = start + len(matrix)
            values[end - 1].fill(1)
            if layer == len(layers) - 1:
                np.dot(values[start:end].T, matrix, outputs[network])
            else:
                sums = values[end : end + matrix.shape[1]]
                np.dot(matrix.T, values[start:end], sums)
                apply_softplus(sums.ravel(), slopes[network][end : end + len(sums)].ravel())
            start = end
    return outputs, inputs, slopes


@kernel()
def backward(
    weights: Singles,
    widths: Ints,
    predictors: int,
    stations: Ints,
    inputs: Singles,
    slopes: Singles,
    by_outputs: Singles,
    gradient: Singles,
) -> None:
    """Write to `gradient` a loss's gradient by the weights, given that by the outputs (k, n, size)."""
    for network in range(len(weights)):
        _, layers = _split(weights[network], widths, predictors)
        by_embedding, by_layers = _split(gradient[network], widths, predictors)
        by_sums = np.empty((widths[-1], inputs.shape[2]), dtype=np.float32)
        _transpose(by_outputs[network], by_sums)
        end = inputs.shape[1]
        for layer in range(len(layers) - 1, -1, -1):
            start = end - len(layers[layer])
            np.dot(inputs[network][start:end], by_sums.T, by_layers[layer])
            if layer:
                by_sums = np.dot(layers[layer][:-1], by_sums)
                _multiply(by_sums.ravel(), slopes[network][start : end - 1].ravel())
            end = start
        by_embedded = np.dot(layers[0][predictors:-1], by_sums)
        by_embedding.fill(0)
        for case, station in enumerate(stations[network]):
            for column in range(len(by_embedded)):
                by_embedding[station, column] += by_embedded[column, case]


@kernel()
def _split(weights: Singles, widths: Ints, predictors: int) -> tuple[Singles, list[Singles]]:
    """Return views of one network's embedding, and of each layer's kernel with the bias as its last row."""
    layers: list[Singles] = []
    end = len(weights)
    for layer in range(len(widths) - 1, 0, -1):
        rows, columns = widths[layer - 1] + 1, widths[layer]
        layers.insert(0, weights[end - rows * columns : end].reshape(rows, columns))
        end -= rows * columns
    return weights[:end].reshape(-1, widths[0] - predictors), layers


@kernel()
def _transpose(source: Singles, target: Singles) -> None:
    """Copy `source.T` into the first rows of `target`, several times as fast as numba's own copy."""
    for column in range(source.shape[1]):
        for row in range(len(source)):
            target[column, row] = source[row, column]


@kernel()
def _multiply(values: Singles, factors: Singles) -> None:
    for index in range(len(values)):
        values[index] *= factors[index]
