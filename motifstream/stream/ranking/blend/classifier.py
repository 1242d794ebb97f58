"""A small neural network that tells two classes apart: one hidden layer, trained with Adam."""

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.jit.compiling import Array, entry, single

Floats = NDArray[np.float32]

_HIDDEN = 48
_STEPS = 800
_BATCH = 128
_RATE = 0.01
_PRIOR = 8.0  # weight decay, divided by the number of examples: small graphs get smooth models


def train_classifier(
    features: NDArray[np.float64], is_positive: NDArray[np.bool_], rng: np.random.Generator
) -> dict[str, Array]:
    """The arrays that `log_odds` needs. The hidden layer corrects a linear model."""
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-3
    inputs, targets = _standardise(features, mean, scale), is_positive.astype(np.float32)
    width = inputs.shape[1]
    weights = np.zeros(weight_count(width), dtype=np.float32)
    inner, outer, _ = _layers(weights, width)
    inner[:] = rng.normal(0, width**-0.5, inner.shape)
    outer[:] = rng.normal(0, 0.1, _HIDDEN)
    momentum, energy = np.zeros_like(weights), np.zeros_like(weights)
    for step, rows in enumerate(rng.integers(len(inputs), size=(_STEPS, _BATCH)), start=1):
        gradient = _gradient(weights, inputs[rows], targets[rows])
        gradient += _PRIOR / len(inputs) * weights
        momentum += 0.1 * (gradient - momentum)
        energy += 0.01 * (gradient**2 - energy)
        rate = _RATE * (1 - step / _STEPS) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        weights -= rate * momentum / (np.sqrt(energy) + 1e-6)
    return {"blend_mean": mean, "blend_scale": scale, "blend_weights": weights}


def weight_count(inputs: int) -> int:
    """The inputs are the features and a constant."""
    return inputs * _HIDDEN + _HIDDEN + inputs


def log_odds(trained: dict[str, Array], features: NDArray[np.float64]) -> NDArray[np.float64]:
    inputs = _standardise(features, trained["blend_mean"], trained["blend_scale"])
    layers, scores = _layers(trained["blend_weights"], inputs.shape[1]), np.empty(len(inputs))
    _forward_rows(*layers, inputs, np.empty(_HIDDEN, np.float32), scores)
    return scores


@entry
def _forward_rows(
    inner: Array, outer: Array, linear: Array, inputs: Array, hidden: Array, scores: Array
) -> None:
    """Equal rows must tie exactly, and a matrix product may round each row differently."""
    for row in range(len(inputs)):
        total = single(0)
        for unit in range(len(hidden)):
            hidden[unit] = 0
        for feature in range(len(linear)):
            value = inputs[row, feature]
            total += value * linear[feature]
            for unit in range(len(hidden)):
                hidden[unit] += value * inner[feature, unit]
        for unit in range(len(hidden)):
            total += max(hidden[unit], single(0)) * outer[unit]
        scores[row] = total


def _layers(weights: Floats, width: int) -> tuple[Floats, Floats, Floats]:
    """Views of the weights: into the hidden layer, out of it, and past it."""
    inner = weights[: width * _HIDDEN].reshape(width, _HIDDEN)
    return inner, weights[width * _HIDDEN : -width], weights[-width:]


def _standardise(features: NDArray[np.float64], mean: Array, scale: Array) -> Floats:
    inputs = np.ones((len(features), features.shape[1] + 1), np.float32)
    inputs[:, :-1] = np.clip((features - mean) / scale, -8, 8)
    return inputs


def _gradient(weights: Floats, inputs: Floats, targets: Floats) -> Floats:
    inner, outer, linear = _layers(weights, inputs.shape[1])
    hidden = np.maximum(inputs @ inner, 0)
    error = ((1 + np.tanh((hidden @ outer + inputs @ linear) / 2)) / 2 - targets) / len(targets)
    inward = inputs.T @ (np.outer(error, outer) * (hidden > 0))
    return np.concatenate([inward.ravel(), error @ hidden, error @ inputs])
